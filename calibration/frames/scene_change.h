#pragma once

#include <string>

#include "calibration/frames/plane.h"

namespace metarig::calibration {

// How the bench has changed between two raw frames of one picture and exposure, in words. Empty
// if they agree within their noise and the drift of a bench that warms up.
std::string describe_scene_change(const RawPixels& before, const RawPixels& after);

}  // namespace metarig::calibration
