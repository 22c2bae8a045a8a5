#include "optics/physical_objective.h"

#include "optics/vectors.h"

namespace metarig::optics {
namespace {

constexpr double kPilotWeight = 0.02;

}  // namespace

PhysicalObjective::PhysicalObjective(const io::Array<float>& kernels, const Layout& layout,
                                     const Bench& bench, const DesignOptions& options)
    : model_(layout, bench.display, bench.colours),
      metric_(layout.layer),
      target_(as_windows(kernels, layout.layer)),
      plain_weight_((1 - options.natural_weight) / dot(target_, target_)),
      gain_scale_(options.light_weight * bench.colours.total_light() / absolute_sum(kernels)),
      weighted_target_(target_.size()),
      weighted_(target_.size()),
      error_(target_.size()) {
  metric_.apply(target_, weighted_);
  natural_weight_ = options.natural_weight / dot(target_, weighted_);
  weigh(target_, weighted_target_);
}

void PhysicalObjective::weigh(std::span<const float> windows, std::span<float> weighted) const {
  metric_.apply(windows, weighted);
  combine(natural_weight_, weighted, plain_weight_, windows, weighted);
}

double PhysicalObjective::operator()(std::span<const float> phase, std::span<float> gradient) {
  const KernelWindows& windows = model_.forward(phase);
  weigh(windows.difference, weighted_);
  const double light_term = gain_scale_ * gain_scale_;
  const double per_gain =
      dot(windows.difference, weighted_target_) / (dot(windows.difference, weighted_) + light_term);

  combine(per_gain, windows.difference, -1, target_, error_);
  combine(per_gain, weighted_, -1, weighted_target_, weighted_);
  const double loss = dot(error_, weighted_) + light_term * per_gain * per_gain +
                      kPilotWeight * windows.pilot_penalty;
  // The loss is least at this gain, so the gain's own change adds nothing to the gradient.
  combine(2 * per_gain, weighted_, 0, weighted_, weighted_);
  model_.backward(weighted_, {}, kPilotWeight, gradient);
  return loss;
}

}  // namespace metarig::optics
