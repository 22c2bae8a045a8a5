# The real drivers against emulated devices, each test in a network namespace of its own.
pkg_check_modules(UMOCKDEV IMPORTED_TARGET umockdev-1.0)
find_path(DC1394_INCLUDE_DIR dc1394/dc1394.h)
if(NOT UMOCKDEV_FOUND OR NOT DC1394_INCLUDE_DIR)
  message(STATUS "No libumockdev-dev or libdc1394-dev: the emulated tests will fail until `scripts/setup test`")
  add_test(NAME emulated_tests_need_libumockdev COMMAND ${CMAKE_COMMAND} -E false)
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(emulation_tests ${sources})
target_link_libraries(emulation_tests
  PRIVATE metarig_emulation metarig_test_support PkgConfig::ARAVIS PkgConfig::UMOCKDEV)
target_compile_options(emulation_tests PRIVATE -O0)
# It stands in for libdc1394.
target_link_options(emulation_tests PRIVATE LINKER:--export-dynamic)

function(add_emulated_test name)
  add_test(NAME emulated_${name} COMMAND ${PROJECT_SOURCE_DIR}/scripts/isolated ${ARGN})
  set_tests_properties(emulated_${name} PROPERTIES LABELS emulated TIMEOUT 900
    ENVIRONMENT "METARIG=$<TARGET_FILE:metarig>")
endfunction()

foreach(suite display serial axes gige)
  add_emulated_test(${suite} $<TARGET_FILE:emulation_tests> --test-suite=${suite})
endforeach()
foreach(suite usb3 video)
  add_emulated_test(${suite} env ASAN_OPTIONS=verify_asan_link_order=0
    umockdev-wrapper $<TARGET_FILE:emulation_tests> --test-suite=${suite})
endforeach()
add_emulated_test(loop ${METARIG_PYTHON} -m pytest -q -rP -p no:cacheprovider
  ${PROJECT_SOURCE_DIR}/tests/cli/emulated_loop.py)
