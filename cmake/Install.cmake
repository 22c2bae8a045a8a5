include(CMakePackageConfigHelpers)

install(TARGETS metarig DESTINATION bin)
if(TARGET metarig-train)
  install(TARGETS metarig-train DESTINATION bin)
endif()

install(DIRECTORY configs DESTINATION share/metarig)
install(PROGRAMS scripts/paper_table.py scripts/pillar_pce.py DESTINATION share/metarig/scripts)
install(FILES README.md DESTINATION share/doc/metarig)
install(FILES benchmarks/README.md DESTINATION share/doc/metarig/benchmarks)
install(DIRECTORY docs DESTINATION share/doc/metarig)
install(DIRECTORY python/metarig DESTINATION lib/python3/dist-packages
  PATTERN __pycache__ EXCLUDE)
# A bridge program gets this copy on its PYTHONPATH, whichever Python it runs in.
install(DIRECTORY python/metarig DESTINATION lib/metarig/python PATTERN __pycache__ EXCLUDE)
file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/lib/metarig/python")
file(CREATE_LINK "${PROJECT_SOURCE_DIR}/python/metarig"
  "${PROJECT_BINARY_DIR}/lib/metarig/python/metarig" SYMBOLIC)
install(DIRECTORY python/examples DESTINATION share/metarig PATTERN __pycache__ EXCLUDE)
install(FILES packaging/70-metarig.rules DESTINATION lib/udev/rules.d)
install(FILES packaging/metarig.service DESTINATION lib/systemd/user)
install(FILES packaging/completion.bash DESTINATION share/bash-completion/completions
  RENAME metarig)

# The libraries that another project needs to link the simulated rig.
foreach(folder io optics drivers rigs calibration)
  set_target_properties(metarig_${folder} PROPERTIES EXPORT_NAME ${folder})
  target_compile_features(metarig_${folder} INTERFACE cxx_std_20)
  install(TARGETS metarig_${folder} EXPORT metarigTargets DESTINATION lib
    INCLUDES DESTINATION include/metarig)
endforeach()
install(CODE "set(project [[${PROJECT_SOURCE_DIR}]])")
install(CODE [[
  include("${project}/cmake/Headers.cmake")
  set(folder "${CMAKE_INSTALL_PREFIX}/include/metarig")
  metarig_write_headers("${project}" "$ENV{DESTDIR}${folder}" headers)
  list(TRANSFORM headers PREPEND "${folder}/")
  list(APPEND CMAKE_INSTALL_MANIFEST_FILES ${headers})
]])
install(EXPORT metarigTargets NAMESPACE metarig:: DESTINATION lib/cmake/metarig)
write_basic_package_version_file(metarigConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/metarigConfig.cmake cmake/Dependencies.cmake cmake/Drivers.cmake
  "${PROJECT_BINARY_DIR}/metarigConfigVersion.cmake" DESTINATION lib/cmake/metarig)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "metarig maintainers")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
if(METARIG_WITH_TORCH)
  # The quickstart's images; and without OpenBLAS, LibTorch takes the far slower reference BLAS.
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "dataset-fashion-mnist, libopenblas0")
endif()
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "python3-h5py, python3-numpy")
include(CPack)
