#pragma once

#include "calibration/frames/plane.h"

// Where a stored mask passes no light. Each of these returns its values with NaN there.
namespace metarig::pipeline {

// Outside the circle that touches the nearer edges.
calibration::Plane within_circle(calibration::Plane values);

// Where one value fills the corners and the space around the pattern, as the zeros around a round
// mask do. Unchanged if there is no such filling.
calibration::Plane without_filling(calibration::Plane values);

// The share of the pixels that pass light.
double clear_share(std::span<const float> values);

// The share of the light that passes which goes straight on, for a phase with this `turn`.
double zero_order_share(const calibration::Plane& values, double turn);

}  // namespace metarig::pipeline
