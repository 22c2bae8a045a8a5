#pragma once

#include "calibration/tiles/tile_pairing.h"
#include "calibration/tiles/tile_search.h"

namespace metarig::calibration {

// Lays the expected tiles, turned, where they fit the templates best. `lit` are the centres of the
// PSF's patches of light, each about `width` taps across.
TilePairing place_expected_tiles(const WindowReader& reader, const io::Array<float>& templates,
                                 const TilePairs& expected, optics::Orientation turn,
                                 const std::vector<Point>& lit, double width);

}  // namespace metarig::calibration
