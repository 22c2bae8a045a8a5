#pragma once

#include <array>
#include <span>
#include <vector>

#include "optics/design/image_metric.h"
#include "optics/model/kernel_model.h"

namespace metarig::optics {

// What a faint source adds: the exposure may end before the wells are full, and the camera's own
// noise counts.
struct FaintLight {
  // For a light of 1 in the windows' units, in the longest exposure; zero for no limit.
  double most_electrons = 0;
  // Read noise and dark current in one image pixel of one tile, as a variance in electrons.
  double floor_e2 = 0;
};

// The features' noise on natural images, when the exposure is such that a white image gives
// `electrons` for each image pixel of the brightest tile.
class ShotNoise {
 public:
  ShotNoise(const KernelWindows& windows, const ImageMetric& metric, double electrons,
            const FaintLight& faint = {});

  // In the metric's measure, and in the units of the windows squared.
  double variance() const { return (scale_ * weighted_light_ + floor_ * brightest_) * brightest_; }

  // Adds `weight` × the variance's gradient to the first, and writes it to the second.
  void backward(double weight, std::span<float> difference_gradient,
                std::span<float> sum_gradient) const;

 private:
  const ImageMetric& metric_;
  double scale_;
  std::vector<std::array<double, 2>> tile_light_;
  double weighted_light_ = 0;
  double brightest_ = 0;  // or the light that would fill the wells, if that is more
  double floor_ = 0;
};

}  // namespace metarig::optics
