metarig_library(drivers
  PUBLIC metarig_io
  PRIVATE Boost::headers PkgConfig::ARAVIS PkgConfig::LIBUSB PkgConfig::SDL2 PkgConfig::XRANDR)
metarig_optimise(metarig_drivers)
# Xlib's macros and its type Display must not reach the other sources.
set_source_files_properties(oled/x11_outputs.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
metarig_module(videoio FOLDER drivers SOURCE video/videoio_module.cpp OPENCV core videoio)
