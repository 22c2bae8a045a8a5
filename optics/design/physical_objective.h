#pragma once

#include <span>
#include <vector>

#include "optics/design/design.h"
#include "optics/design/image_metric.h"
#include "optics/design/shot_noise.h"
#include "optics/model/kernel_model.h"

namespace metarig::optics {

// The loss of the physical method, with the one gain of all kernels that suits the phase best:
//   (error on natural images)² + noise_weight × (their noise)² + kernel_weight × (kernel error)²
//   + (light_weight / signed light share)² + the pilots' penalty.
class PhysicalObjective {
 public:
  PhysicalObjective(const io::Array<float>& kernels, const Layout& layout, const Bench& bench,
                    const DesignOptions& options);

  double operator()(std::span<const float> phase, std::span<float> gradient);

  // Limits the weight of each mode of the error to `ratio` times that of the wanted kernels. The
  // few smooth modes weigh thousands of times more than the rest, which makes a search crawl.
  void cap_weights(double ratio);

 private:
  KernelModel model_;
  ImageMetric metric_;
  double electrons_;
  FaintLight faint_;
  double noise_weight_;
  double kernel_weight_;
  double gain_scale_;  // the gain at which the light term is 1
  // In the metric's modes.
  std::vector<float> target_;
  std::vector<float> weights_;
  std::vector<float> modes_;
  std::vector<float> weighted_;

  std::vector<float> difference_gradient_;
  std::vector<float> sum_gradient_;
};

}  // namespace metarig::optics
