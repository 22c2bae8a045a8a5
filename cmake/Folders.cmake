# Makes the calling folder the library metarig_<name>, from all its sources but any main.cpp or
# *_module.cpp. The remaining arguments go to target_link_libraries.
function(metarig_library name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  list(FILTER sources EXCLUDE REGEX "(main|_module)\\.cpp$")
  add_library(metarig_${name} STATIC ${sources})
  target_include_directories(metarig_${name} PUBLIC "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>")
  target_link_libraries(metarig_${name} ${ARGN})
endfunction()

# Takes the sources whose paths match `pattern` out of `target`.
function(metarig_leave_out target pattern)
  get_target_property(sources ${target} SOURCES)
  list(FILTER sources EXCLUDE REGEX "${pattern}")
  set_target_properties(${target} PROPERTIES SOURCES "${sources}")
endfunction()

# Builds lib/metarig/metarig-<name>.so, which the library of FOLDER loads through io/system/module.h, from
# SOURCE and the OPENCV components. Debian has OpenCV's own CMake files only with all of OpenCV.
function(metarig_module name)
  cmake_parse_arguments(PARSE_ARGV 1 module "" FOLDER "SOURCE;OPENCV")
  set(target metarig-${name})
  add_library(${target} MODULE ${module_SOURCE})
  set_target_properties(${target} PROPERTIES PREFIX "" CXX_VISIBILITY_PRESET hidden
    LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib/metarig")
  find_path(OPENCV_INCLUDE_DIR opencv2/core.hpp PATH_SUFFIXES opencv4 REQUIRED)
  target_include_directories(${target} PRIVATE "${PROJECT_SOURCE_DIR}")
  target_include_directories(${target} SYSTEM PRIVATE "${OPENCV_INCLUDE_DIR}")
  foreach(component IN LISTS module_OPENCV)
    find_library(OPENCV_${component}_LIBRARY opencv_${component} REQUIRED)
    target_link_libraries(${target} PRIVATE "${OPENCV_${component}_LIBRARY}")
  endforeach()
  target_link_libraries(${target} PRIVATE spdlog::spdlog)
  if(NOT METARIG_SANITIZERS)
    target_link_options(${target} PRIVATE LINKER:--no-undefined)
  endif()
  add_dependencies(metarig_${module_FOLDER} ${target})
  install(TARGETS ${target} DESTINATION lib/metarig)
endfunction()
