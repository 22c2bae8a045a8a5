#pragma once

#include <optional>

#include "calibration/psf_image/kernel_error.h"
#include "calibration/psf_image/spots.h"
#include "io/progress.h"

namespace metarig::calibration {

struct KernelMatch {
  TileMatch tiles;  // with its centres in the image's pixels
  double tap_px = 0;
  KernelComparison comparison;

  bool sure() const { return (tiles.is_sure() || tiles.is_evident()) && tiles.doubts.empty(); }
  // The best of many scales and colour balances beats chance more easily than one search would.
  bool found() const { return tiles.is_evident() || tiles.confidence > kSureTileConfidence; }
};

// Finds the kernels' tiles in an image of unknown scale. `light` is planes × rows × columns above
// the background; one plane holds the light of all colours. `tap_px`, if known, spares the search.
KernelMatch match_kernels(const io::Array<float>& light, const Spots& spots,
                          const io::Array<float>& kernels, std::optional<double> tap_px,
                          const io::Progress& progress);

}  // namespace metarig::calibration
