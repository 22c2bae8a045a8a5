# Gives metarig::io, ::optics, ::drivers, ::rigs and ::calibration, and metarig_CONFIGS_DIR.
include("${CMAKE_CURRENT_LIST_DIR}/Dependencies.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/metarigTargets.cmake")
cmake_path(SET metarig_CONFIGS_DIR NORMALIZE
  "${CMAKE_CURRENT_LIST_DIR}/../../../share/metarig/configs")
