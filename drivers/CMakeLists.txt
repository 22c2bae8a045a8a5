metarig_library(drivers PUBLIC metarig_io)
