#pragma once

#include <Eigen/Core>

#include "calibration/frames/plane.h"
#include "optics/numerics/fft.h"

namespace metarig::calibration {

Eigen::Map<Eigen::ArrayXcf> spectrum_in(optics::RealFft& fft);

// Each undoes the other. The plane has the transform's size.
Eigen::ArrayXcf spectrum_of_plane(const Plane& plane, optics::RealFft& fft);
Plane plane_of_spectrum(const Eigen::ArrayXcf& spectrum, optics::RealFft& fft);

// With its middle pixel at index 0, an image leaves the axis of the taps where it is.
Plane about_origin(const Plane& image, int rows, int columns);

}  // namespace metarig::calibration
