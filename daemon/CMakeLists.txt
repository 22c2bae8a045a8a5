find_package(OpenSSL REQUIRED)
pkg_check_modules(SQLITE REQUIRED IMPORTED_TARGET sqlite3)

metarig_library(daemon
  PUBLIC metarig_pipeline
  PRIVATE Boost::headers OpenSSL::Crypto PkgConfig::SQLITE)

# The web page and the API's description go into the program, as raw string literals.
file(GLOB assets CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" web/* openapi.json)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${assets})
foreach(name IN LISTS assets)
  file(READ ${name} content)
  string(APPEND entries "\n{\"${name}\", R\"asset(${content})asset\"},")
endforeach()
configure_file(assets.cpp.in assets.cpp @ONLY)
target_sources(metarig_daemon PRIVATE "${CMAKE_CURRENT_BINARY_DIR}/assets.cpp")
