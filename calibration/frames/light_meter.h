#pragma once

#include <vector>

#include "calibration/frames/plane.h"

namespace metarig::calibration {

// A light meter that needs no geometry: how much of one known pattern is in a raw frame.
// It ignores the black level, and the parts that could clip at twice the light.
class LightMeter {
 public:
  static constexpr int kBlock = 8;

  LightMeter(const RawPixels& dark, const RawPixels& lit, double full_scale_dn);

  // 0 for the dark frame, 1 for the lit one.
  double read(const RawPixels& frame) const;
  // Whether enough of the pattern was unclipped to read by.
  bool usable() const { return usable_; }

 private:
  std::vector<float> dark_;
  std::vector<float> weights_;
  bool usable_ = false;
};

// The means of a frame's kBlock × kBlock blocks.
std::vector<float> block_means(const RawPixels& frame);

}  // namespace metarig::calibration
