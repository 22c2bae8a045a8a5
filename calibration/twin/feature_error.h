#pragma once

#include "calibration/frames/plane.h"
#include "optics/mask.h"

// Comparing feature maps, each K × H × W.
namespace metarig::calibration {

// What the mask's kernels give digitally, for a 3 × height × width image from 0 to 1.
Plane digital_features(const optics::Mask& mask, const io::Array<float>& image);

double mean_square_difference(const Plane& a, const Plane& b);

// The variation within the maps, which is what carries an image's content.
double mean_map_variance(const Plane& maps);

// The RMS difference that noise does not explain, in per cent of the signal's RMS.
double percent_beyond_noise(const Plane& captured, const Plane& expected, double noise_variance,
                            double signal_variance);

}  // namespace metarig::calibration
