#pragma once

#include "calibration/capture/extractor.h"
#include "calibration/frames/frame_grabber.h"
#include "calibration/options.h"

namespace metarig::calibration {

struct CheckSummary {
  Drift drift;
  Findings findings;

  bool holds() const { return worst_verdict(findings) != Verdict::kFail; }
};

// Whether a calibration still describes the rig, from six frames. Leaves the grabber set up
// for capture. Throws NeedsAttention when the camera does not see the display change.
CheckSummary check(FrameGrabber& grabber, const Calibration& calibration, const optics::Mask& mask,
                   const CaptureOptions& limits);

// Judges drift against the limits past which a calibration expires.
Findings judge_drift(const Drift& drift, const CaptureOptions& limits, double brightness_sigma = 0,
                     double shift_sigma_px = 0);

}  // namespace metarig::calibration
