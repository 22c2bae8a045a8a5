metarig_library(calibration PUBLIC metarig_rigs PRIVATE Eigen3::Eigen)
metarig_optimise(metarig_calibration)
set_target_properties(metarig_calibration PROPERTIES UNITY_BUILD ON)
