#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "calibration/calibration.h"
#include "optics/mask.h"

namespace metarig::calibration {

// What calibration learned of a rig, as a quick stand-in for it in training.
class Twin {
 public:
  Twin(const Calibration& calibration, const optics::Mask& mask);
  ~Twin();

  // The features (K × H × W) that capture would store for an image (3 × height × width, 0 to 1),
  // with the rig's noise when given a seed. Any number of threads may call it at once.
  void render(std::span<const float> image, std::optional<std::uint64_t> noise_seed,
              std::span<float> features) const;

 private:
  struct Model;
  std::unique_ptr<const Model> model_;
};

}  // namespace metarig::calibration
