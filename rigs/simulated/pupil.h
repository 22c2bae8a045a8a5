#pragma once

#include "io/array.h"
#include "rigs/simulated/psf.h"
#include "rigs/simulated/truth.h"

namespace metarig::rigs {

// Defocus and the lenses' aberrations over a sub-mask's aperture, in radians. It has no mean
// tilt, so it leaves the centroid of every spot in place.
io::Array<float> wavefront_error(const Truth& truth, double wavelength_nm, const io::Shape& shape);

// One period of |IFFT e^{iΦ}|², summing to 1.
Psf pupil_psf(const io::Array<float>& phase);

}  // namespace metarig::rigs
