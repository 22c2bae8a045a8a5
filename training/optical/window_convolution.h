#pragma once

#include "optics/layout/layout.h"
#include "training/tensors.h"

namespace metarig::training {

// Applies kernels as large as the image's whole reach, such as optics::KernelWindows holds.
// The Fourier transforms are real matrix products: at these sizes they beat LibTorch's FFT, and
// they pad, crop and stride for nothing.
class WindowConvolution {
 public:
  WindowConvolution(const optics::Layer& layer, torch::Device device);

  // From K × 3 windows. Differentiable, like apply().
  Tensor spectra_of(const Tensor& windows) const;
  // n × 3 × height × width images give n × K × H × W features.
  Tensor apply(const Tensor& images, const Tensor& spectra) const;

 private:
  // A wave is the cosine or the sine of a frequency.
  struct Axis {
    Axis() = default;
    Axis(int image, int reach, const Tensor& read_at);

    Tensor of_image;   // frequencies × the output's wave × the window's wave × image positions
    Tensor of_window;  // frequencies × wave × window positions
    Tensor to_output;  // outputs × (frequency, wave)
  };

  Axis rows_;
  Axis columns_;
};

}  // namespace metarig::training
