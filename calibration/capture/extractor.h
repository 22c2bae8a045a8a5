#pragma once

#include <span>
#include <vector>

#include "calibration/calibration.h"
#include "calibration/frames/sampler.h"

namespace metarig::calibration {

// How a rig has moved away from its calibration.
struct Drift {
  double brightness = 1;
  double black_level_dn = 0;
  Point shift_px;  // on the camera

  // This drift, moved a `share` of the way to `other`.
  Drift towards(const Drift& other, double share) const;
};

// The variance of one sample of a corrected frame.
struct SampleNoise {
  double variance_dn2 = 0;
  double variance_per_dn = 0;
};

SampleNoise sample_noise(const Calibration& calibration, const optics::Layout& layout);

// K, H, W
io::Shape feature_shape(const optics::Layer& layer);

// From a corrected frame to signed feature maps.
class Extractor {
 public:
  Extractor(const Calibration& calibration, const optics::Layout& layout);

  // False when drift has carried a tile off the frame. The black level cancels between tiles.
  [[nodiscard]] bool extract(const Plane& light, const Drift& drift, std::span<float> features);

 private:
  Sampler sampler_;
  double gain_dn_;
  std::vector<float> tiles_;  // all positive ones, then all negative ones
};

}  // namespace metarig::calibration
