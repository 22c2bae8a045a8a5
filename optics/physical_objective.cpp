#include "optics/physical_objective.h"

#include <algorithm>
#include <cmath>

#include "optics/vectors.h"

namespace metarig::optics {
namespace {

constexpr double kPilotWeight = 0.1;

// Without dispersion a mask can be both exact and bright. With it, the finest detail is beyond
// repair and light is dear, so both give way to the features of natural images.
double default_kernel_weight(const ColourModel& colours) { return colours.dispersive ? 0.05 : 2; }
double default_light_weight(const ColourModel& colours) {
  return colours.dispersive ? 0.005 : 0.025;
}

// A suffix forgives a wrong kernel far more than it forgives noise.
double default_noise_weight(const Bench& bench) { return bench.white_e_per_s > 0 ? 4 : 1; }

// Unbinned, for one image pixel.
double camera_pixels(const Layout& layout, const Bench& bench) {
  return std::pow(layout.upscale * bench.camera_px_per_display_px(), 2);
}

// Binned pixels share one well.
double full_electrons(const Layout& layout, const Bench& bench, const DesignOptions& options) {
  const int binning = bench.white_e_per_s > 0 ? bench.camera.binning : 1;
  return options.white_level_e * camera_pixels(layout, bench) / (binning * binning);
}

FaintLight faint_light(const Layout& layout, const Bench& bench, const DesignOptions& options) {
  // A design that counted on full wells would dump light to even out its tiles, and so cost hours.
  constexpr double kMostMeanFill = 1.0 / 3;
  if (bench.white_e_per_s == 0) return {};
  const Sensor& camera = bench.camera;
  const double seconds = options.longest_exposure.count();
  const double pixels = camera_pixels(layout, bench);
  const double frames = std::ceil(options.longest_exposure / camera.longest_frame());
  const double in_all_tiles =
      2 * layout.layer.kernel_count * full_electrons(layout, bench, options);
  return {.most_electrons =
              std::min(bench.white_e_per_s * pixels * seconds, kMostMeanFill * in_all_tiles) /
              bench.colours.total_light(),
          .floor_e2 = pixels * (frames * std::pow(camera.read_noise_e / camera.binning, 2) +
                                camera.dark_current_e_per_s * seconds)};
}

}  // namespace

PhysicalObjective::PhysicalObjective(const io::Array<float>& kernels, const Layout& layout,
                                     const Bench& bench, const DesignOptions& options)
    : model_(layout, bench.display, bench.colours),
      target_(as_windows(kernels, layout.layer)),
      metric_(layout.layer, target_),
      electrons_(full_electrons(layout, bench, options)),
      faint_(faint_light(layout, bench, options)),
      noise_weight_(options.noise_weight.value_or(default_noise_weight(bench))),
      plain_weight_(options.kernel_weight.value_or(default_kernel_weight(bench.colours)) /
                    dot(target_, target_)),
      gain_scale_(options.light_weight.value_or(default_light_weight(bench.colours)) *
                  bench.colours.total_light() / absolute_sum(kernels)),
      weighted_target_(target_.size()),
      weighted_(target_.size()),
      error_(target_.size()),
      sum_gradient_(target_.size()) {
  weigh(target_, weighted_target_);
}

void PhysicalObjective::weigh(std::span<const float> windows, std::span<float> weighted) const {
  metric_.apply(windows, weighted);
  combine(1, weighted, plain_weight_, windows, weighted);
}

double PhysicalObjective::operator()(std::span<const float> phase, std::span<float> gradient) {
  const KernelWindows& windows = model_.forward(phase);
  weigh(windows.difference, weighted_);
  const ShotNoise noise(windows, metric_, electrons_, faint_);
  const double dimness = noise_weight_ * noise.variance() + gain_scale_ * gain_scale_;
  const double per_gain =
      dot(windows.difference, weighted_target_) / (dot(windows.difference, weighted_) + dimness);

  combine(per_gain, windows.difference, -1, target_, error_);
  combine(per_gain, weighted_, -1, weighted_target_, weighted_);
  const double loss =
      dot(error_, weighted_) + dimness * per_gain * per_gain + kPilotWeight * windows.pilot_penalty;
  // The loss is least at this gain, so the gain's own change adds nothing to the gradient.
  combine(2 * per_gain, weighted_, 0, weighted_, weighted_);
  noise.backward(noise_weight_ * per_gain * per_gain, weighted_, sum_gradient_);
  model_.backward(weighted_, sum_gradient_, kPilotWeight, gradient);
  return loss;
}

}  // namespace metarig::optics
