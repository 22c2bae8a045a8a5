metarig_library(drivers
  PUBLIC metarig_io
  PRIVATE Boost::headers PkgConfig::ARAVIS PkgConfig::LIBUSB PkgConfig::SDL2)
metarig_optimise(metarig_drivers)
