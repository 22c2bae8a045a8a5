find_package(CLI11 REQUIRED)

metarig_library(cli
  PUBLIC metarig_daemon $<TARGET_NAME_IF_EXISTS:metarig_emulation>
  PRIVATE CLI11::CLI11)
set_source_files_properties(build_info.cpp PROPERTIES
  COMPILE_DEFINITIONS METARIG_LIBTORCH_VERSION="${METARIG_LIBTORCH_VERSION}")
set_source_files_properties(emulate_command.cpp PROPERTIES
  COMPILE_DEFINITIONS METARIG_WITH_ARAVIS=${METARIG_WITH_ARAVIS})

add_executable(metarig main.cpp)
target_link_libraries(metarig PRIVATE metarig_cli metarig_operator_new)

# What users run, without the tests.
add_custom_target(programs DEPENDS metarig $<TARGET_NAME_IF_EXISTS:metarig-train>)
