#pragma once

#include <array>
#include <vector>

#include "calibration/tiles/tile_pairing.h"

namespace metarig::calibration {

// Exchanges tiles between kernels wherever that clearly fits better. Returns the pairs of kernels
// that would fit about as well with each other's tiles, although those differ. `templates` are as
// the PSF draws them.
std::vector<std::array<int, 2>> exchange_tiles(const WindowReader& reader,
                                               const io::Array<float>& templates,
                                               TilePairing& pairing);

}  // namespace metarig::calibration
