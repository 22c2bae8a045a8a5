#include "calibration/frames/frame_stack.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace metarig::calibration {

FrameStack take_stack(FrameGrabber& grabber, int count) {
  return stack_frames([&] { return grabber.take().pixels; }, count);
}

FrameStack stack_frames(const std::function<RawPixels()>& next_frame, int count) {
  const Plane first = to_plane(next_frame());
  Plane sum = to_plane(next_frame());
  const Plane change = difference(sum, first);
  const double variance = variance_of(change) / 2;
  std::vector<float> row_means(change.extent(0));
  for (int row = 0; row < change.extent(0); ++row) row_means[row] = mean_of(change.slice(row));
  const double row_variance = variance_of(row_means) / 2 - variance / change.extent(1);
  add_scaled(sum, first, 1);
  for (int i = 2; i < count; ++i) {
    std::ranges::transform(sum, next_frame(), sum.begin(), std::plus<float>());
  }
  for (float& value : sum) value /= count;
  return {std::move(sum), variance, variance / count, std::max(row_variance, 0.0)};
}

Estimate shrink_to_fixed_pattern(std::span<float> deviation, double noise_variance) {
  const double total = variance_of(deviation);
  const double fixed = std::max(total - noise_variance, 0.0);
  const auto share = static_cast<float>(total > 0 ? fixed / total : 0);
  for (float& value : deviation) value *= share;
  const double fixed_sigma = std::hypot(total, noise_variance) * std::sqrt(2.0 / deviation.size());
  return {std::sqrt(fixed), std::sqrt(fixed + fixed_sigma) - std::sqrt(fixed)};
}

}  // namespace metarig::calibration
