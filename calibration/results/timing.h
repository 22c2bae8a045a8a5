#pragma once

#include "io/duration.h"

namespace metarig::calibration {

// How long a rig takes to obey. The defaults are the worst that calibration copes with.
struct Timing {
  // From showing a picture until its light has replaced the last one's.
  io::Seconds settle{2};
  // Older frames that the camera delivers before the one just triggered.
  int queued_frames = 12;
  // Frames delivered after setting an exposure before the pixels have it, the queue included.
  int exposure_lag_frames = 20;
};

}  // namespace metarig::calibration
