#pragma once

#include "calibration/psf_image/spots.h"

namespace metarig::calibration {

// Tiles of one size that fill much of their pitch, as in an optical correlator or an array of
// lenses. Only thin dark lanes part them. `light` is above the background.
Spots find_wide_tiles(const Plane& light);

}  // namespace metarig::calibration
