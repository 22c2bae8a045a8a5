#pragma once

#include <span>
#include <vector>

#include "io/array.h"
#include "optics/model/diffraction.h"

namespace metarig::optics {

// The paper's loss, ‖target - |IFFT2 exp(i phase)|²‖² (S1), with its gradient (S6).
class SampledObjective {
 public:
  // `target` is as target_psf() gives it.
  explicit SampledObjective(io::Array<float> target);

  double operator()(std::span<const float> phase, std::span<float> gradient);

 private:
  io::Array<float> target_;
  io::Array<float> residual_;
  std::vector<Diffraction> submasks_;
};

}  // namespace metarig::optics
