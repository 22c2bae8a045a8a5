#pragma once

#include <functional>

#include "calibration/frames/plane.h"
#include "optics/mask.h"

namespace metarig::calibration {

// Fills K × H × W `features` for a 3 × height × width `image` from 0 to 1.
using FeatureRenderer = std::function<void(const Plane& image, Plane& features)>;

// A mask that fills a lens has traded sharp taps for light, so the gain that fits its kernels' taps
// is too low for it. This is by how much the features at that gain exceed the digital ones, each
// kernel counting alike. Calibration and the nominal optics both divide by it, or their scores
// could not be compared.
double excess_on_natural_patterns(const optics::Mask& mask, const FeatureRenderer& render);

}  // namespace metarig::calibration
