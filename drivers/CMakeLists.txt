find_package(Boost REQUIRED)
pkg_check_modules(ARAVIS REQUIRED IMPORTED_TARGET GLOBAL aravis-0.8)
pkg_check_modules(LIBUSB REQUIRED IMPORTED_TARGET GLOBAL libusb-1.0)
pkg_check_modules(SDL2 REQUIRED IMPORTED_TARGET GLOBAL sdl2)

metarig_library(drivers
  PUBLIC metarig_io
  PRIVATE Boost::headers PkgConfig::ARAVIS PkgConfig::LIBUSB PkgConfig::SDL2)
metarig_optimise(metarig_drivers)
