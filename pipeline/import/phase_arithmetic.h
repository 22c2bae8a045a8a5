#pragma once

#include "calibration/frames/plane.h"

// Phases here are 3 × rows × columns radians, and PSFs have their axis at half of each extent. A
// phase of NaN passes no light.
namespace metarig::pipeline {

// |IFFT exp(i × scale × phase)|² with so many samples to a display pixel. Each plane sums to the
// share of it that is clear.
io::Array<float> psf_of_phase(const io::Array<float>& phase, double scale, int oversampling);

// Adds the grating that moves its PSF by so many display pixels.
io::Array<float> with_psf_moved(io::Array<float> phase, calibration::Point move);

// With the corners in the middle, as an FFT's shift leaves it.
io::Array<float> with_halves_swapped(const io::Array<float>& phase);

// The same mask in smaller phase pixels, so that each side is a multiple of `step`.
io::Array<float> subdivided_for(const io::Array<float>& phase, int step);

}  // namespace metarig::pipeline
