# Another project, built against an installed metarig by tests/cli/test_install.py.
cmake_minimum_required(VERSION 3.25)
project(consumer CXX)

find_package(metarig 0.1 REQUIRED)
add_executable(consumer consumer.cpp)
target_link_libraries(consumer PRIVATE metarig::rigs)
target_compile_definitions(consumer PRIVATE RIG="${metarig_CONFIGS_DIR}/rigs/sim-paper.toml")

if(NOT METARIG_WITH_ARAVIS)
  return()
endif()
add_executable(released released.cpp)
# Some of that release's headers include those of the drivers' own libraries.
target_link_libraries(released PRIVATE metarig::calibration PkgConfig::ARAVIS)
