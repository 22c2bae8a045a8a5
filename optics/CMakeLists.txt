metarig_library(optics PUBLIC metarig_io PRIVATE Eigen3::Eigen PkgConfig::FFTW)
metarig_optimise(metarig_optics)
