#pragma once

#include "calibration/plane.h"

// Comparing feature maps, each K × H × W.
namespace metarig::calibration {

double mean_square_difference(const Plane& a, const Plane& b);

// The variation within the maps, which is what carries an image's content.
double mean_map_variance(const Plane& maps);

// The RMS difference that noise does not explain, in per cent of the signal's RMS.
double percent_beyond_noise(const Plane& captured, const Plane& expected, double noise_variance,
                            double signal_variance);

}  // namespace metarig::calibration
