#pragma once

#include "calibration/calibration.h"
#include "calibration/options.h"

namespace metarig::calibration {

// The share of the clipping level that capture aims at, leaving room for noise and for the display
// to brighten.
inline constexpr double kTargetFill = 0.92;

// That much light, less a remainder, in as few equal frames as stay within
// `frame_periods` each.
Dose split_into_frames(int periods, int frame_periods);

// The dose that fills the wells once, or as far as calibration.longest_exposure_s allows, unless
// calibration.exposure_ms states it. The brightest tile fills in `filling_periods` at full drive,
// and the camera exposes for at most `frame_periods`.
Dose capture_dose(double filling_periods, int frame_periods, double refresh_hz,
                  const CalibrationOptions& options);

}  // namespace metarig::calibration
