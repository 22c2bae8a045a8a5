metarig_library(rigs
  PUBLIC metarig_drivers metarig_optics Boost::headers
  PRIVATE ${FFTW_THREADS_LIBRARY} PkgConfig::FFTW)
metarig_optimise(metarig_rigs)
