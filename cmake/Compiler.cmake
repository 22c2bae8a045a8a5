set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")

# Most code is glue, for which -O1 halves the build; see metarig_optimise for the rest.
set(CMAKE_CXX_FLAGS_RELEASE "-O1 -DNDEBUG")
# Designated initialisers leave out the fields whose defaults will do.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wno-missing-field-initializers)
if(CMAKE_UNITY_BUILD AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  # GCC takes the sources in a unity file for headers, and so warns of their anonymous namespaces.
  add_compile_options($<$<COMPILE_LANGUAGE:CXX>:-Wno-subobject-linkage>)
endif()

# Where the libraries and the tests' Python are: an active conda environment that has a compiler, or
# else the system.
set(METARIG_PREFIX /usr)
if(DEFINED ENV{CONDA_PREFIX})
  cmake_path(SET conda_prefix "$ENV{CONDA_PREFIX}")
  cmake_path(IS_PREFIX conda_prefix "${CMAKE_CXX_COMPILER}" compiler_is_condas)
  if(compiler_is_condas)
    set(METARIG_PREFIX "${conda_prefix}")
    list(PREPEND CMAKE_PREFIX_PATH "${conda_prefix}")
    # The system's own libraries are built against another C library.
    set(CMAKE_IGNORE_PREFIX_PATH / /usr /usr/local)
    set(ENV{PKG_CONFIG_LIBDIR} "${conda_prefix}/lib/pkgconfig:${conda_prefix}/share/pkgconfig")
    set(CMAKE_INSTALL_RPATH "${conda_prefix}/lib")
  endif()
endif()

find_program(MOLD_LINKER mold HINTS "${METARIG_PREFIX}/bin" NO_DEFAULT_PATH)
if(MOLD_LINKER)
  add_link_options(-fuse-ld=mold)
endif()
add_link_options(LINKER:--as-needed)

if(METARIG_SANITIZERS)
  add_compile_options(-fsanitize=${METARIG_SANITIZERS} -fno-sanitize-recover=all -g1)
  add_compile_definitions(METARIG_SANITIZED)
  if(NOT METARIG_FUZZ)
    # Optimising instrumented glue takes far longer than it saves in the tests.
    add_compile_options(-O0)
  endif()
  add_link_options(-fsanitize=${METARIG_SANITIZERS})
endif()

# Full optimisation, for a target that does arithmetic on whole frames. NaN and infinity keep
# their meaning.
function(metarig_optimise target)
  if(METARIG_SANITIZERS)
    target_compile_options(${target} PRIVATE -O1)
  else()
    target_compile_options(${target} PRIVATE -O3 -fno-math-errno -fno-trapping-math)
  endif()
  target_compile_options(${target} PRIVATE -fopenmp-simd)
endfunction()
