metarig_library(drivers PUBLIC metarig_io PRIVATE Boost::headers)
metarig_optimise(metarig_drivers)
foreach(driver ARAVIS SDL VIDEOIO)
  set_property(SOURCE optional_drivers.cpp APPEND PROPERTY
    COMPILE_DEFINITIONS METARIG_WITH_${driver}=${METARIG_WITH_${driver}})
endforeach()

if(METARIG_WITH_ARAVIS)
  target_link_libraries(metarig_drivers PRIVATE PkgConfig::ARAVIS PkgConfig::LIBUSB)
else()
  metarig_leave_out(metarig_drivers "/genicam/[^/]+$")
  target_sources(metarig_drivers PRIVATE genicam/pixel_format.cpp)
endif()

if(METARIG_WITH_SDL)
  target_link_libraries(metarig_drivers PRIVATE PkgConfig::SDL2 PkgConfig::XRANDR)
  # Xlib's macros and its type Display must not reach the other sources.
  set_source_files_properties(oled/x11_outputs.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
else()
  metarig_leave_out(metarig_drivers "/oled/(sdl_display|video|x11_outputs)\\.cpp$")
endif()

if(METARIG_WITH_VIDEOIO)
  metarig_module(videoio FOLDER drivers SOURCE video/videoio_module.cpp OPENCV core videoio)
endif()
