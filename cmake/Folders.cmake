# Makes the calling folder the library metarig_<name>, from all its sources but any main.cpp.
# The remaining arguments go to target_link_libraries.
function(metarig_library name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  list(FILTER sources EXCLUDE REGEX "main\\.cpp$")
  add_library(metarig_${name} STATIC ${sources})
  target_include_directories(metarig_${name} PUBLIC "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>")
  target_link_libraries(metarig_${name} ${ARGN})
endfunction()
