add_library(metarig_test_support STATIC runner.cpp support.cpp)
target_link_libraries(metarig_test_support PUBLIC metarig_io doctest::doctest)
target_compile_definitions(metarig_test_support
  PUBLIC DOCTEST_CONFIG_SUPER_FAST_ASSERTS DOCTEST_CONFIG_USE_STD_HEADERS)

# Apart, so that the tests of the folders before rigs/ do not wait for it.
add_library(metarig_small_rig STATIC small_rig.cpp)
target_link_libraries(metarig_small_rig PUBLIC metarig_rigs metarig_test_support)
