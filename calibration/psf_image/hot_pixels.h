#pragma once

#include "calibration/frames/plane.h"

namespace metarig::calibration {

// Replaces each pixel that is far brighter than its neighbours by their median, and returns how
// many there were. It leaves a frame alone whose light has details as fine as a pixel.
int remove_hot_pixels(Plane& frame, Estimate background);

}  // namespace metarig::calibration
