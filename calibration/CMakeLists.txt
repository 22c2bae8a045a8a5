metarig_library(calibration PUBLIC metarig_rigs PRIVATE Eigen3::Eigen)
metarig_optimise(metarig_calibration)
