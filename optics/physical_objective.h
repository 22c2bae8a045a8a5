#pragma once

#include <span>
#include <vector>

#include "optics/design.h"
#include "optics/image_metric.h"
#include "optics/kernel_model.h"
#include "optics/shot_noise.h"

namespace metarig::optics {

// The loss of the physical method, with the one gain of all kernels that suits the phase best:
//   (error on natural images)² + noise_weight × (their noise)² + kernel_weight × (kernel error)²
//   + (light_weight / signed light share)² + the pilots' penalty.
class PhysicalObjective {
 public:
  PhysicalObjective(const io::Array<float>& kernels, const Layout& layout, const Bench& bench,
                    const DesignOptions& options);

  double operator()(std::span<const float> phase, std::span<float> gradient);

 private:
  void weigh(std::span<const float> windows, std::span<float> weighted) const;

  KernelModel model_;
  io::Array<float> target_;
  ImageMetric metric_;
  double electrons_;
  FaintLight faint_;
  double noise_weight_;
  double plain_weight_;
  double gain_scale_;  // the gain at which the light term is 1
  std::vector<float> weighted_target_;
  std::vector<float> weighted_;
  std::vector<float> error_;
  std::vector<float> sum_gradient_;
};

}  // namespace metarig::optics
