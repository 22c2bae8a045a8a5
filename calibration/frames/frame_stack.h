#pragma once

#include "calibration/frames/frame_grabber.h"
#include "calibration/frames/plane.h"

namespace metarig::calibration {

// Several raw frames of one scene.
struct FrameStack {
  Plane mean;
  double pixel_variance = 0;  // temporal, in one frame
  double mean_variance = 0;   // what remains of it in `mean`
  double row_variance = 0;    // the part of `pixel_variance` that all pixels of a row share
};

// `count` is at least 2.
FrameStack take_stack(FrameGrabber& grabber, int count);
FrameStack stack_frames(const std::function<RawPixels()>& next_frame, int count);

// A fixed pattern seen through noise is best corrected only in part: scales `deviation` by the
// share of its variance that is real, and returns the real pattern's standard deviation.
Estimate shrink_to_fixed_pattern(std::span<float> deviation, double noise_variance);

}  // namespace metarig::calibration
