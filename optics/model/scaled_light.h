#pragma once

#include <vector>

#include "optics/model/colour_model.h"

// The few wavelengths at which a sub-mask's PSF is drawn, in place of the whole spectrum.
// `radius_px` is the distance of the outermost tile, which dispersion moves most.
namespace metarig::optics {

// Light through one sub-mask that draws its PSF at one size.
struct ScaledLight {
  double scale = 1;
  PerColour weight{};
};

// Neighbouring lines merged, until that tile moves `spacing_px` from one to the next.
std::vector<ScaledLight> even_lights(const ColourModel& colours, int submask, double radius_px,
                                     double spacing_px);

// Each band cut into parts of equal light: the fainter and the narrower it is, the fewer.
std::vector<ScaledLight> coarse_lights(const ColourModel& colours, int submask, double radius_px);

}  // namespace metarig::optics
