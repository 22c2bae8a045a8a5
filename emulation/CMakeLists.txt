metarig_library(emulation PUBLIC metarig_rigs)
