# The options are read by `metarig` too, which never links LibTorch.
add_library(metarig_training_options STATIC options.cpp)
target_link_libraries(metarig_training_options PUBLIC metarig_optics)
