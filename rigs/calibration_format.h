#pragma once

#include "io/storage/hdf5.h"

// What calibration/, which writes a calibration file, and the simulator, which replays one, agree
// on.
namespace metarig::rigs {

inline constexpr io::Format kCalibrationFormat{"calibration", 1};
// The unit of the display points that `camera_from_display` takes.
inline constexpr double kGeometryUnitPx = 256;

}  // namespace metarig::rigs
