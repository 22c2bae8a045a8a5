cmake_minimum_required(VERSION 3.25)
project(metarig VERSION 0.1.0 LANGUAGES CXX
  DESCRIPTION "Control and calibration for a metasurface optical CNN")

option(METARIG_WITH_TORCH "Build the training helper, which needs LibTorch" ON)
set(METARIG_LEAVE_OUT "" CACHE STRING "Drivers to leave out even if found: aravis;sdl;videoio")
option(METARIG_FUZZ "Build the libFuzzer targets, which need Clang" OFF)
set(METARIG_SANITIZERS "" CACHE STRING "Sanitizers to build with, as for -fsanitize=")

include(cmake/Compiler.cmake)
include(cmake/Folders.cmake)
include(cmake/Dependencies.cmake)

# Each folder may use only those before it.
add_subdirectory(io)
add_subdirectory(optics)
add_subdirectory(drivers)
add_subdirectory(rigs)
if(METARIG_WITH_ARAVIS)
  add_subdirectory(emulation)
endif()
add_subdirectory(calibration)
add_subdirectory(training)
add_subdirectory(pipeline)
add_subdirectory(daemon)
add_subdirectory(cli)

include(cmake/Install.cmake)

enable_testing()
add_subdirectory(tests)
add_subdirectory(benchmarks EXCLUDE_FROM_ALL)
