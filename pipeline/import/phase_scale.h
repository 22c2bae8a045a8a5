#pragma once

#include <string>

#include "calibration/frames/plane.h"

namespace metarig::pipeline {

// What a stored phase's numbers mean.
struct PhaseScale {
  double turn = 0;  // the value that stands for 2π
  std::string units;
};

struct ScaleFit {
  PhaseScale scale;
  // Empty when the data leave no real choice.
  std::string doubt;
};

// The scale at which one sub-mask draws the sharpest spots. NaN passes no light. `levels` is the
// number of values that its image format holds, or 0.
ScaleFit fit_phase_scale(const calibration::Plane& values, double levels);

}  // namespace metarig::pipeline
