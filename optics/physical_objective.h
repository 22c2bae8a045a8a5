#pragma once

#include <span>
#include <vector>

#include "optics/design.h"
#include "optics/image_metric.h"
#include "optics/kernel_model.h"

namespace metarig::optics {

// The loss of the physical method:
//   error² + (light_weight / signed light share)² + the pilots' penalty,
// where the squared relative error blends the plain one with that on natural images, and the one
// gain of all kernels is the best for the phase at hand.
class PhysicalObjective {
 public:
  PhysicalObjective(const io::Array<float>& kernels, const Layout& layout, const Bench& bench,
                    const DesignOptions& options);

  double operator()(std::span<const float> phase, std::span<float> gradient);

 private:
  void weigh(std::span<const float> windows, std::span<float> weighted) const;

  KernelModel model_;
  ImageMetric metric_;
  io::Array<float> target_;
  double plain_weight_;
  double natural_weight_;
  double gain_scale_;  // the gain at which the light term is 1
  std::vector<float> weighted_target_;
  std::vector<float> weighted_;
  std::vector<float> error_;
};

}  // namespace metarig::optics
