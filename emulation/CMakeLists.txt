metarig_library(emulation PUBLIC metarig_rigs PkgConfig::ARAVIS)
metarig_optimise(metarig_emulation)
