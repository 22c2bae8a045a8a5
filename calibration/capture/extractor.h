#pragma once

#include <cstdint>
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

// The variance of one sample of a tile.
struct SampleNoise {
  double variance_dn2 = 0;
  double variance_per_dn = 0;
};

// As the full read-out takes it.
SampleNoise sample_noise(const Calibration& calibration, const optics::Layout& layout);
// For weights whose squares sum to `noise_gain`.
SampleNoise sample_noise(const Calibration& calibration, double noise_gain);

// K, H, W
io::Shape feature_shape(const optics::Layer& layer);

// The full read-out: from a corrected frame to signed feature maps.
class Extractor {
 public:
  Extractor(const Calibration& calibration, const optics::Layout& layout);

  // False when drift has carried a tile off the frame. The black level cancels between tiles.
  [[nodiscard]] bool extract(const Plane& light, const Drift& drift, std::span<float> features);

  // Of one call of extract().
  std::int64_t macs() const { return sampler_.macs() + std::ssize(tiles_); }

 private:
  Sampler sampler_;
  double gain_dn_;
  std::vector<float> tiles_;  // all positive ones, then all negative ones
};

}  // namespace metarig::calibration
