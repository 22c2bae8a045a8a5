# Each <name>_fuzzer.cpp here is the libFuzzer program bin/fuzz_<name>; `fuzzers` builds all.
add_custom_target(fuzzers)
file(GLOB sources CONFIGURE_DEPENDS *_fuzzer.cpp)
foreach(source IN LISTS sources)
  string(REGEX REPLACE ".*/(.*)_fuzzer.cpp" "fuzz_\\1" name ${source})
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE metarig_io)
  target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  add_dependencies(fuzzers ${name})
endforeach()

# This one file, to spare building the folders that calibration/ stands on.
target_sources(fuzz_emva PRIVATE "${PROJECT_SOURCE_DIR}/calibration/emva_descriptor.cpp")
