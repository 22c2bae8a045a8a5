#pragma once

#include <optional>
#include <vector>

#include "calibration/psf_image/spots.h"
#include "calibration/tiles/tile_search.h"
#include "io/progress.h"

namespace metarig::calibration {

struct KernelMatch {
  TileMatch tiles;  // with its centres in the image's pixels
  double tap_px = 0;
  // K × planes × h × w: the kernels as they best explain tiles.kernels, given a gain for each
  // colour.
  io::Array<float> wanted;
  // The norm of the difference over that of the measured kernels: of all, and of each.
  double error = 1;
  std::vector<double> kernel_errors;

  bool found() const {
    return !tiles.centres.empty() &&
           (tiles.confidence > kLeastTileConfidence || tiles.is_evident());
  }
};

// Finds the kernels' tiles in an image of unknown scale. `light` is planes × rows × columns above
// the background; one plane holds the light of all colours. `tap_px`, if known, spares the search.
KernelMatch match_kernels(const io::Array<float>& light, const Spots& spots,
                          const io::Array<float>& kernels, std::optional<double> tap_px,
                          const io::Progress& progress);

}  // namespace metarig::calibration
