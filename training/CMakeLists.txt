# The options are read by `metarig` too, which never links LibTorch.
add_library(metarig_training_options STATIC launcher.cpp layer_list.cpp options.cpp)
target_link_libraries(metarig_training_options PUBLIC metarig_optics)
if(NOT METARIG_WITH_TORCH)
  message(STATUS "Left out: training, as METARIG_WITH_TORCH is off")
  return()
endif()

find_package(Torch REQUIRED GLOBAL)
message(STATUS "Built in: training, with LibTorch ${Torch_VERSION}")
set(METARIG_LIBTORCH_VERSION ${Torch_VERSION} PARENT_SCOPE)

metarig_library(training PUBLIC metarig_training_options metarig_calibration torch)
separate_arguments(torch_flags UNIX_COMMAND "${TORCH_CXX_FLAGS}")
target_compile_options(metarig_training PUBLIC ${torch_flags})
metarig_leave_out(metarig_training "/(launcher|layer_list|options)\\.cpp$")
# Asio brings in <termios.h>, whose macros clash with LibTorch's names.
set_source_files_properties(ring.cpp PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON SKIP_PRECOMPILE_HEADERS ON)

add_executable(metarig-train main.cpp)
target_link_libraries(metarig-train PRIVATE metarig_training metarig_operator_new)

# A unity build reads the headers only once anyway.
if(NOT CMAKE_UNITY_BUILD)
  target_precompile_headers(metarig_training PRIVATE libtorch.h)
  target_precompile_headers(metarig-train REUSE_FROM metarig_training)
endif()
