metarig_library(io
  PUBLIC nlohmann_json::nlohmann_json spdlog::spdlog Threads::Threads
  PRIVATE HDF5::HDF5 OpenSSL::Crypto PkgConfig::CODECS PkgConfig::MATIO tomlplusplus::tomlplusplus
    ${CMAKE_DL_LIBS})
target_compile_definitions(metarig_io PRIVATE METARIG_VERSION="${PROJECT_VERSION}")
# Another project's program lies elsewhere, and finds the modules by its run path.
target_link_options(metarig_io
  INTERFACE "$<INSTALL_INTERFACE:LINKER:-rpath,$<INSTALL_PREFIX>/lib/metarig>")

metarig_module(imgcodecs FOLDER io SOURCE data/imgcodecs_module.cpp OPENCV core imgcodecs)
