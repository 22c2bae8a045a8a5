#include "calibration/frames/frame_stack.h"

#include <algorithm>
#include <cmath>

namespace metarig::calibration {

FrameStack take_stack(FrameGrabber& grabber, int count) {
  return stack_frames([&] { return grabber.take().pixels; }, count);
}

FrameStack stack_frames(const std::function<RawPixels()>& next_frame, int count) {
  const Plane first = to_plane(next_frame());
  Plane sum = to_plane(next_frame());
  const double variance = variance_of(difference(sum, first)) / 2;
  add_scaled(sum, first, 1);
  for (int i = 2; i < count; ++i) {
    std::ranges::transform(sum, next_frame(), sum.begin(), std::plus<float>());
  }
  for (float& value : sum) value /= count;
  return {std::move(sum), variance, variance / count};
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
