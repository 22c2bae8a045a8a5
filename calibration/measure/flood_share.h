#pragma once

#include "calibration/measure/step_inputs.h"

namespace metarig::calibration {

// For each pixel of a frame, the share of an endless green screen's light that the panel gives it
// through the mask; zero where that is not known well enough for a flat field.
//
// It is 1 where the whole PSF, centred there, lies on the panel. If few pixels are so placed, the
// optical model says how much the others miss.
Plane flood_share(const StatedRig& rig, const Registration& registration);

}  // namespace metarig::calibration
