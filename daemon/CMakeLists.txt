find_package(Boost 1.74 REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(SQLite3 REQUIRED)

metarig_library(daemon
  PUBLIC metarig_pipeline
  PRIVATE Boost::headers OpenSSL::Crypto SQLite::SQLite3)

# The web page and the API's description go into the program, as raw string literals.
file(GLOB assets CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" web/* openapi.json)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${assets})
foreach(name IN LISTS assets)
  file(READ ${name} content)
  string(APPEND entries "\n{\"${name}\", R\"asset(${content})asset\"},")
endforeach()
configure_file(assets.cpp.in assets.cpp @ONLY)
target_sources(metarig_daemon PRIVATE "${CMAKE_CURRENT_BINARY_DIR}/assets.cpp")
