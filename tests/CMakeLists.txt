find_package(doctest REQUIRED)

add_subdirectory(support)
add_subdirectory(fuzz EXCLUDE_FROM_ALL)

# Sanitizers slow the simulator eightfold, so they leave out the tests that repeat it most.
if(METARIG_SANITIZERS)
  set(leave_out --test-suite-exclude=long)
endif()

# All of tests/<folder>/ is the doctest program bin/<folder>_tests.
foreach(folder io optics drivers rigs calibration training pipeline daemon)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  if(sources AND TARGET metarig_${folder})
    add_executable(${folder}_tests ${sources})
    target_link_libraries(${folder}_tests PRIVATE metarig_${folder} metarig_test_support)
    if(NOT folder MATCHES "^(io|optics|drivers)$")
      target_link_libraries(${folder}_tests PRIVATE metarig_small_rig)
    endif()
    target_compile_options(${folder}_tests PRIVATE -O0)
    add_test(NAME ${folder} COMMAND ${folder}_tests ${leave_out})
  endif()
endforeach()

# Gives the C++ twin's features to the tests of the Python one.
add_executable(render_twin cli/render_twin.cpp)
target_link_libraries(render_twin PRIVATE metarig_calibration)

# tests/cli/test_<name>.py drives the built program, named by METARIG, as the test cli_<name>.
find_program(METARIG_PYTHON python3 HINTS "${METARIG_PREFIX}/bin" REQUIRED)
file(GLOB scripts CONFIGURE_DEPENDS cli/test_*.py)
foreach(script IN LISTS scripts)
  cmake_path(GET script STEM stem)
  string(REGEX REPLACE "^test_" "cli_" name ${stem})
  add_test(NAME ${name} COMMAND ${METARIG_PYTHON} -m pytest -q -rs -p no:cacheprovider ${script})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "METARIG=$<TARGET_FILE:metarig>")
endforeach()

if(METARIG_WITH_ARAVIS AND METARIG_WITH_SDL AND METARIG_WITH_VIDEOIO)
  add_subdirectory(emulation)
else()
  add_test(NAME emulated COMMAND ${CMAKE_COMMAND} -E echo
    "SKIPPED the tests on emulated devices, which need every driver")
endif()

# Never built here, but listed so that clang-tidy reads it.
add_executable(consumer EXCLUDE_FROM_ALL package/consumer.cpp)
target_link_libraries(consumer PRIVATE metarig_rigs)
target_compile_definitions(consumer PRIVATE RIG="")
include(${PROJECT_SOURCE_DIR}/cmake/Headers.cmake)
metarig_write_headers("${PROJECT_SOURCE_DIR}" "${CMAKE_CURRENT_BINARY_DIR}/installed" headers)
if(NOT METARIG_WITH_ARAVIS)
  return()
endif()
add_library(released OBJECT EXCLUDE_FROM_ALL package/released.cpp)
target_include_directories(released PRIVATE "${CMAKE_CURRENT_BINARY_DIR}/installed")
target_link_libraries(released PRIVATE PkgConfig::ARAVIS nlohmann_json::nlohmann_json)
