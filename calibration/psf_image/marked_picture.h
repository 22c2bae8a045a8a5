#pragma once

#include <cstdint>

#include "calibration/psf_image/kernel_match.h"

namespace metarig::calibration {

// RGB. The lit part of the PSF on a square-root scale, with `clipped` pixels (above 0) in magenta
// and a green box around each spot. Given a match, the boxes are red for positive tiles and blue
// for negative ones, and three panels follow: the kernels as wanted, as measured, and the
// difference.
io::Array<std::uint8_t> marked_picture(const Plane& light, const Plane& clipped, const Spots& spots,
                                       const KernelMatch* match);

}  // namespace metarig::calibration
