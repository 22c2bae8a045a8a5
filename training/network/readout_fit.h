#pragma once

#include <functional>

#include "training/images.h"
#include "training/network/model.h"

namespace metarig::training {

using FeatureSource = std::function<Tensor(const Batch&)>;

// The readout under which `actual` features best stand in for `wanted` inputs of the suffix, over
// the first of `count` samples. It removes their mean difference at each position, and matches
// each map's spread or, `with_correction`, is the 3×3 convolution of least squared error.
Readout fit_readout(const FeatureSource& actual, const FeatureSource& wanted, int count,
                    bool with_correction);

}  // namespace metarig::training
