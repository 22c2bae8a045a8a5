#pragma once

#include "optics/design/design.h"
#include "optics/design/shot_noise.h"

// The electrons that a bench will give, as far as they are known before there is a mask.
namespace metarig::optics {

// In one image pixel of a tile that fills the wells.
double full_electrons(const Layout& layout, const Bench& bench, const DesignOptions& options);

FaintLight faint_light(const Layout& layout, const Bench& bench, const DesignOptions& options);

// The standard deviation of a feature, for images from 0 to 1 and kernels whose absolute weights
// sum to 1.
double expected_feature_noise(const Layout& layout, const Bench& bench,
                              const DesignOptions& options);

}  // namespace metarig::optics
