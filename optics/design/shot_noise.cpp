#include "optics/design/shot_noise.h"

#include <algorithm>
#include <cmath>

#include "optics/model/natural_images.h"
#include "optics/numerics/vectors.h"

namespace metarig::optics {
namespace {

// A norm of this order stands in for the maximum, which has no smooth gradient.
constexpr int kMaximumOrder = 16;

}  // namespace

ShotNoise::ShotNoise(const KernelWindows& windows, const ImageMetric& metric, double electrons,
                     const FaintLight& faint)
    : metric_(metric), scale_(kImageMean / (kImageVariance * electrons)) {
  const io::Array<float>& coverage = metric.coverage();
  for (int k = 0; k < windows.sum.extent(0); ++k) {
    const double sum = dot(windows.sum.slice(k), coverage);
    const double difference = dot(windows.difference.slice(k), coverage);
    tile_light_.push_back({(sum + difference) / 2, (sum - difference) / 2});
    weighted_light_ += metric.kernel_weights()[k] * sum;
    floor_ +=
        metric.kernel_weights()[k] * 2 * faint.floor_e2 / (kImageVariance * electrons * electrons);
    for (const double light : tile_light_.back()) brightest_ += std::pow(light, kMaximumOrder);
  }
  if (faint.most_electrons > 0) {
    brightest_ += std::pow(electrons / faint.most_electrons, kMaximumOrder);
  }
  brightest_ = std::pow(brightest_, 1.0 / kMaximumOrder);
}

void ShotNoise::backward(double weight, std::span<float> difference_gradient,
                         std::span<float> sum_gradient) const {
  const io::Array<float>& coverage = metric_.coverage();
  for (std::size_t k = 0; k < tile_light_.size(); ++k) {
    const auto slope = [&](double light) {
      return weight * (scale_ * metric_.kernel_weights()[k] * brightest_ +
                       (scale_ * weighted_light_ + 2 * floor_ * brightest_) *
                           std::pow(light / brightest_, kMaximumOrder - 1));
    };
    const double positive = slope(tile_light_[k][0]);
    const double negative = slope(tile_light_[k][1]);
    const auto difference = difference_gradient.subspan(k * coverage.size(), coverage.size());
    const auto sum = sum_gradient.subspan(k * coverage.size(), coverage.size());
    combine(1, difference, (positive - negative) / 2, coverage, difference);
    combine(0, coverage, (positive + negative) / 2, coverage, sum);
  }
}

}  // namespace metarig::optics
