find_package(Eigen3 REQUIRED NO_MODULE)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET GLOBAL fftw3f)

metarig_library(optics PUBLIC metarig_io PRIVATE Eigen3::Eigen PkgConfig::FFTW)
metarig_optimise(metarig_optics)
