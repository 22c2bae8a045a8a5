#pragma once

#include "calibration/results/sensor_model.h"

namespace metarig::calibration {

// Merges frames of one scene at rising doses, each where its raw values are unclipped.
class BracketSum {
 public:
  explicit BracketSum(const SensorModel& sensor)
      : sensor_(sensor), sum_(sensor.dark_dn.shape()), light_given_(sum_.shape()) {}

  // `given` is the dose, in any unit. The first frame counts everywhere. One that is the mean of
  // several `frames` counts as so many.
  void add(const RawPixels& raw, io::Seconds exposure, double given, int frames = 1);
  // Corrected DN for a dose of 1.
  Plane merged() const;

 private:
  const SensorModel& sensor_;
  Plane sum_;
  Plane light_given_;
  bool first_ = true;
};

}  // namespace metarig::calibration
