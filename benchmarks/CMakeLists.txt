# Each <name>.cpp here is the program bin/benchmark_<name>; the target `benchmarks` builds all.
add_custom_target(benchmarks)
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
foreach(source IN LISTS sources)
  cmake_path(GET source STEM name)
  add_executable(benchmark_${name} ${source})
  target_link_libraries(benchmark_${name} PRIVATE metarig_pipeline)
  add_dependencies(benchmarks benchmark_${name})
endforeach()
