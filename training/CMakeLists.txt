# The options are read by `metarig` too, which never links LibTorch.
add_library(metarig_training_options STATIC options.cpp)
target_link_libraries(metarig_training_options PUBLIC metarig_optics)
if(NOT METARIG_WITH_TORCH)
  return()
endif()

find_package(Torch REQUIRED GLOBAL)

metarig_library(training PUBLIC metarig_training_options metarig_calibration torch)
get_target_property(sources metarig_training SOURCES)
list(FILTER sources EXCLUDE REGEX "options\\.cpp$")
set_target_properties(metarig_training PROPERTIES SOURCES "${sources}")

add_executable(metarig-train main.cpp)
target_link_libraries(metarig-train PRIVATE metarig_training metarig_operator_new)

# A unity build reads the headers only once anyway.
if(NOT CMAKE_UNITY_BUILD)
  target_precompile_headers(metarig_training PRIVATE libtorch.h)
  target_precompile_headers(metarig-train REUSE_FROM metarig_training)
endif()
