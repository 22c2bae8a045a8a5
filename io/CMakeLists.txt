metarig_library(io
  PUBLIC nlohmann_json::nlohmann_json spdlog::spdlog Threads::Threads
  PRIVATE HDF5::HDF5 Iconv::Iconv
    OpenSSL::Crypto PkgConfig::CODECS PkgConfig::MATIO tomlplusplus::tomlplusplus
    PkgConfig::WORKBOOKS $<LINK_ONLY:PkgConfig::IMAGES> ${CMAKE_DL_LIBS})
# Only these see the image libraries' headers. Naming /usr/include again would upset the
# compiler's own order of search.
list(REMOVE_ITEM IMAGES_INCLUDE_DIRS ${CMAKE_CXX_IMPLICIT_INCLUDE_DIRECTORIES})
set_source_files_properties(images/photo_formats.cpp images/png.cpp images/tiff.cpp
  PROPERTIES INCLUDE_DIRECTORIES "${IMAGES_INCLUDE_DIRS}")
target_compile_definitions(metarig_io PRIVATE METARIG_VERSION="${PROJECT_VERSION}")
# Another project's program lies elsewhere, and finds the modules by its run path.
target_link_options(metarig_io
  INTERFACE "$<INSTALL_INTERFACE:LINKER:-rpath,$<INSTALL_PREFIX>/lib/metarig>")

# A library must leave operator new to its host, so only the programs link this.
get_target_property(sources metarig_io SOURCES)
list(FILTER sources EXCLUDE REGEX "operator_new\\.cpp$")
set_target_properties(metarig_io PROPERTIES SOURCES "${sources}")
if(METARIG_SANITIZERS)
  add_library(metarig_operator_new INTERFACE)  # they bring their own
else()
  add_library(metarig_operator_new OBJECT system/operator_new.cpp)
  target_include_directories(metarig_operator_new PRIVATE "${PROJECT_SOURCE_DIR}")
endif()
