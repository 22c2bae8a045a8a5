#pragma once

#include <cstdint>
#include <vector>

#include "calibration/frames/plane.h"

namespace metarig::calibration {

// Notices a frame that a camera or its library hands over twice, whole or in part. Noise never
// gives the same row twice, but a repeated frame would pass for one that has no noise.
class RepeatWatch {
 public:
  // Whether some of its rows are those of the frame last seen. Flat rows, as clipping makes them,
  // do not count.
  bool repeats(const RawPixels& frame);

 private:
  std::vector<std::vector<std::uint16_t>> rows_;
};

}  // namespace metarig::calibration
