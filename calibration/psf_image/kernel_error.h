#pragma once

#include <array>
#include <vector>

#include "calibration/tiles/tile_search.h"

namespace metarig::calibration {

using ColourGains = std::array<double, 3>;

// Arrays are K × planes × h × w. One plane holds the light of all colours.
struct KernelComparison {
  // Each positive tile less its negative one, summed over each tap's square.
  io::Array<float> measured;
  // Nothing tells how bright each colour was, so these are fitted.
  ColourGains gains{1, 1, 1};
  io::Array<float> wanted;
  // The norm of the difference over that of the measured kernels: of all, and of each.
  double error = 1;
  std::vector<double> errors;
};

// `light` is planes × rows × columns, and `tiles` lie in its pixels.
KernelComparison compare_kernels(const io::Array<float>& light, const TileMatch& tiles,
                                 double tap_px, const io::Array<float>& kernels);

}  // namespace metarig::calibration
