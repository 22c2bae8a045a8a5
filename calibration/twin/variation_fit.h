#pragma once

#include <vector>

#include "calibration/frames/plane.h"
#include "optics/layout/layout.h"

namespace metarig::calibration {

// A pattern's light, and its frame in image pixels, with the image's middle at half of each extent.
struct TwinFrame {
  io::Array<float> image;
  Plane seen;
};

struct VaryingTaps {
  // Both as in Calibration. The variation is empty when one PSF serves the whole image.
  io::Array<float> taps_dn;
  io::Array<float> variation_dn;
  // What one PSF would miss of the held-out frames, in per cent: in the features, and in each of
  // all_tiles().
  Estimate change;
  std::vector<double> tile_change;
};

// Lets the taps vary over the image by polynomials of rising degree, for as long as that predicts
// held-out frames clearly better. `taps` is the best single PSF, with the frames' extent.
VaryingTaps fit_varying_taps(const io::Array<float>& taps, const std::vector<TwinFrame>& frames,
                             const optics::Layout& layout);

}  // namespace metarig::calibration
