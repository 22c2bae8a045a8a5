#pragma once

#include <cstdint>

#include "training/optical/optical_layer.h"
#include "training/optical/window_convolution.h"

namespace metarig::training {

// The feature maps that a mask's windows make of images, with the camera's noise.
class OpticalFeatures {
 public:
  OpticalFeatures(const optics::Layer& layer, const NominalOptics& nominal, torch::Device device);

  // The windows, ready to apply to any number of batches.
  Tensor spectra_of(const Windows& windows) const;
  Tensor operator()(const Tensor& images, const Tensor& spectra, std::uint64_t seed);

 private:
  WindowConvolution convolution_;
  bool noise_follows_signal_;
  double noise_;
  NoisePool pool_;
};

}  // namespace metarig::training
