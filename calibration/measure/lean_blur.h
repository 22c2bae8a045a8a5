#pragma once

#include <functional>

#include "calibration/measure/steps.h"

// The step that makes a lean read-out. Both functions give nothing, and take no frames, unless the
// options ask for one.
namespace metarig::calibration {

LeanReadOut measure_lean_read_out(FrameGrabber& grabber, const StatedRig& rig,
                                  const MountedMask& mounted, const Calibration& with_twin);
LeanReadOut fit_lean_read_out(const optics::Mask& mask, const Calibration& with_twin,
                              const CalibrationOptions& options, int count,
                              const std::function<RepeatedFrames(int)>& pattern);

}  // namespace metarig::calibration
