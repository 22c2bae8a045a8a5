#pragma once

#include <cstdint>
#include <optional>

#include "calibration/twin/twin.h"
#include "training/tensors.h"

namespace metarig::training {

// The twin's arithmetic in LibTorch, so that a training step need not leave the GPU.
class DeviceTwin {
 public:
  DeviceTwin(const calibration::Twin& twin, const optics::Layer& layer, torch::Device device);

  // From n × 3 × height × width on the device, with the rig's noise when given a seed.
  Tensor render(const Tensor& images, std::optional<std::uint64_t> noise_seed);

 private:
  optics::Layer layer_;
  Tensor basis_;    // terms × 1 × height × width
  Tensor spectra_;  // kernels × inputs × rows × columns
  calibration::FeatureNoise noise_;
  NoisePool pool_;
};

}  // namespace metarig::training
