metarig_library(rigs PUBLIC metarig_drivers metarig_optics Boost::headers)
metarig_optimise(metarig_rigs)
