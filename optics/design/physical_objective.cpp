#include "optics/design/physical_objective.h"

#include <algorithm>
#include <cmath>
#include <functional>

#include "optics/design/exposure.h"
#include "optics/numerics/vectors.h"

namespace metarig::optics {
namespace {

constexpr double kPilotWeight = 0.1;

// Without dispersion a mask can be both exact and bright. With it, the finest detail is beyond
// repair and light is dear, so both give way to the features of natural images.
// At an upscale of 1, exact taps are dear too, and need more weight.
double default_kernel_weight(const Layout& layout, const ColourModel& colours) {
  if (colours.dispersive) return 0.05;
  return layout.upscale == 1 ? 8 : 2;
}
double default_light_weight(const ColourModel& colours) {
  return colours.dispersive ? 0.008 : 0.025;
}

// A suffix forgives a wrong kernel far more than it forgives noise.
double default_noise_weight(const Bench& bench) { return bench.white_e_per_s > 0 ? 4 : 1; }

// Where dispersion smears the tiles this much, the coarse model's errors are lost in the smear.
bool coarse_model_will_do(const Layout& layout, const ColourModel& colours) {
  constexpr double kLeastSmearPx = 1.5;
  return smear_px(layout, colours) > kLeastSmearPx;
}

void multiply_modes(std::span<const float> a, std::span<const float> b, std::span<float> product) {
  std::ranges::transform(a, b, product.begin(), std::multiplies<>());
}

}  // namespace

PhysicalObjective::PhysicalObjective(const io::Array<float>& kernels, const Layout& layout,
                                     const Bench& bench, const DesignOptions& options)
    : model_(layout, bench.display, bench.colours,
             {.coarse = coarse_model_will_do(layout, bench.colours)}),
      metric_(layout.layer, as_windows(kernels, layout.layer)),
      electrons_(full_electrons(layout, bench, options)),
      faint_(faint_light(layout, bench, options)),
      noise_weight_(options.noise_weight.value_or(default_noise_weight(bench))),
      kernel_weight_(options.kernel_weight.value_or(default_kernel_weight(layout, bench.colours))),
      gain_scale_(options.light_weight.value_or(default_light_weight(bench.colours)) *
                  bench.colours.total_light() / absolute_sum(kernels)),
      target_(metric_.mode_weights().size()),
      weights_(target_.size()),
      modes_(target_.size()),
      weighted_(target_.size()),
      difference_gradient_(target_.size()),
      sum_gradient_(target_.size()) {
  metric_.to_modes(as_windows(kernels, layout.layer), target_);
  cap_weights(INFINITY);
}

void PhysicalObjective::cap_weights(double ratio) {
  const double unit = 1 / dot(target_, target_);
  const double cap = ratio * (1 + kernel_weight_) * unit;
  std::ranges::transform(metric_.mode_weights(), weights_.begin(), [&](float weight) {
    return static_cast<float>(std::min(weight + kernel_weight_ * unit, cap));
  });
}

double PhysicalObjective::operator()(std::span<const float> phase, std::span<float> gradient) {
  const KernelWindows& windows = model_.forward(phase);
  metric_.to_modes(windows.difference, modes_);
  const ShotNoise noise(windows, metric_, electrons_, faint_);
  const double dimness = noise_weight_ * noise.variance() + gain_scale_ * gain_scale_;
  multiply_modes(weights_, modes_, weighted_);
  const double per_gain = dot(weighted_, target_) / (dot(weighted_, modes_) + dimness);

  const std::span<float> error = modes_;
  combine(per_gain, modes_, -1, target_, error);
  multiply_modes(weights_, error, weighted_);
  const double loss =
      dot(error, weighted_) + dimness * per_gain * per_gain + kPilotWeight * windows.pilot_penalty;
  // The loss is least at this gain, so the gain's own change adds nothing to the gradient.
  combine(2 * per_gain, weighted_, 0, weighted_, weighted_);
  metric_.from_modes(weighted_, difference_gradient_);
  noise.backward(noise_weight_ * per_gain * per_gain, difference_gradient_, sum_gradient_);
  model_.backward(difference_gradient_, sum_gradient_, kPilotWeight, gradient);
  return loss;
}

}  // namespace metarig::optics
