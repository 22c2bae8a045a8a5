find_package(CLI11 REQUIRED)

metarig_library(cli PUBLIC metarig_daemon metarig_emulation PRIVATE CLI11::CLI11)

add_executable(metarig main.cpp)
target_link_libraries(metarig PRIVATE metarig_cli metarig_operator_new)

# What users run, without the tests.
add_custom_target(programs DEPENDS metarig $<TARGET_NAME_IF_EXISTS:metarig-train>)
