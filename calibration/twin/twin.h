#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "calibration/calibration.h"
#include "optics/mask.h"

namespace metarig::calibration {

class TileFilter;

// A feature's variance is floor + per_light × the light in its two tiles.
struct FeatureNoise {
  float floor = 0;
  float per_light = 0;
};

// What calibration learned of a rig, as a quick stand-in for it in training.
class Twin {
 public:
  Twin(const Calibration& calibration, const optics::Mask& mask);
  ~Twin();

  // The features (K × H × W) that capture would store for an image (3 × height × width, 0 to 1),
  // with the rig's noise when given a seed. Any number of threads may call it at once.
  void render(std::span<const float> image, std::optional<std::uint64_t> noise_seed,
              std::span<float> features) const;

  // For doing the same arithmetic on a GPU. The filter's real outputs are the features, and its
  // imaginary ones their light.
  const TileFilter& filter() const;
  FeatureNoise noise() const;

 private:
  struct Model;
  std::unique_ptr<const Model> model_;
};

}  // namespace metarig::calibration
