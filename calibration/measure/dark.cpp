#include <algorithm>
#include <cmath>

#include "calibration/frames/frame_stack.h"
#include "calibration/measure/steps.h"

namespace metarig::calibration {
namespace {

constexpr int kShortDarkFrames = 16;
constexpr int kLongDarkFrames = 3;

// Replaces outliers by the median, lists them in `defects`, and returns the rest's mean.
double remove_hot_pixels(Plane& dark, std::vector<std::int32_t>& defects) {
  constexpr double kOutlierSigmas = 7;
  constexpr double kLeastExcessDn = 3;
  const double median = quantile(dark, 0.5);
  // From the upper half alone, as a low black level clips the other.
  const double sigma = quantile(dark, 0.8413) - median;
  const double limit = median + std::max(kOutlierSigmas * sigma, kLeastExcessDn);
  for (std::size_t i = 0; i < dark.size(); ++i) {
    if (dark[i] <= limit) continue;
    defects.push_back(static_cast<std::int32_t>(i));
    dark[i] = median;
  }
  return mean_of(dark);
}

void sort_defects(SensorModel& sensor) {
  std::ranges::sort(sensor.defects);
  sensor.defects.erase(std::ranges::unique(sensor.defects).begin(), sensor.defects.end());
}

Estimate row_noise_of(const FrameStack& stack, const io::Shape& frame) {
  const double of_row_means = stack.row_variance + stack.pixel_variance / frame[1];
  const double noise = std::sqrt(stack.row_variance);
  return {noise, std::sqrt(stack.row_variance + of_row_means * std::sqrt(2.0 / frame[0])) - noise};
}

// Makes the dark frame that of this exposure, and returns the spread of its pixels.
Estimate take_master_dark(FrameGrabber& grabber, const Dose& dose, int count, SensorModel& sensor) {
  grabber.show({});
  grabber.expose_for(dose.refresh_periods, dose.frames);
  FrameStack dark = take_stack(grabber, count);
  const double level = remove_hot_pixels(dark.mean, sensor.defects);
  sort_defects(sensor);
  for (float& value : dark.mean) value -= level;
  const Estimate pattern = shrink_to_fixed_pattern(dark.mean, dark.mean_variance);
  const double black = level - sensor.dark_dn_per_s * grabber.exposure().count();
  for (float& value : dark.mean) value += black;
  sensor.dark_dn = std::move(dark.mean);
  return pattern;
}

}  // namespace

StepResult<SensorModel> measure_dark(FrameGrabber& grabber, const StatedRig& rig,
                                     const Reference& reference) {
  const int longest = grabber.periods_in(reference.lighting.longest_dose);
  grabber.show({});
  grabber.expose_for(longest);
  const io::Seconds long_exposure = grabber.exposure();
  FrameStack slow = take_stack(grabber, kLongDarkFrames);
  grabber.expose_for(1);
  const io::Seconds short_exposure = grabber.exposure();
  FrameStack quick = take_stack(grabber, kShortDarkFrames);
  StepResult<SensorModel> dark =
      fit_dark(rig, std::move(slow), long_exposure, std::move(quick), short_exposure);
  if (reference.lighting.faint) {
    // For the faint frames of points.
    take_master_dark(grabber, {longest, 1, reference.frames}, kShortDarkFrames, dark.value);
  }
  grabber.expose_for(reference.refresh_periods, reference.frames);
  return dark;
}

StepResult<SensorModel> fit_dark(const StatedRig& rig, FrameStack slow, io::Seconds long_exposure,
                                 FrameStack quick, io::Seconds short_exposure) {
  SensorModel sensor;
  const double long_level = remove_hot_pixels(slow.mean, sensor.defects);
  const double short_level = remove_hot_pixels(quick.mean, sensor.defects);
  const double span_s = std::max(long_exposure - short_exposure, short_exposure).count();
  sensor.dark_dn_per_s = (long_level - short_level) / span_s;
  sensor.read_noise_dn = std::sqrt(quick.pixel_variance);
  const double black = short_level - sensor.dark_dn_per_s * short_exposure.count();

  sensor.dark_dn = std::move(quick.mean);
  for (float& value : sensor.dark_dn) value -= short_level;
  const Estimate dsnu = shrink_to_fixed_pattern(sensor.dark_dn, quick.mean_variance);
  for (float& value : sensor.dark_dn) value += black;
  sensor.flat_gain = Plane(sensor.dark_dn.shape(), 1);
  sort_defects(sensor);

  const auto pixels = static_cast<double>(sensor.dark_dn.size());
  const auto hot = static_cast<double>(sensor.defects.size());
  const double least_black = 3 * sensor.read_noise_dn;
  Findings findings;
  note(findings,
       {"black_level", black, std::sqrt(quick.mean_variance / pixels), "DN", "noise clips at zero"},
       {least_black > 0 ? least_black : -1, -kNeverFails});
  note(findings,
       {"dark_current", sensor.dark_dn_per_s, std::sqrt(slow.mean_variance / pixels) / span_s,
        "DN/s", "a blank frame brightens with its exposure"},
       {0.05 * rig.full_scale_dn(), kNeverFails});
  note(findings, {"dsnu", dsnu.value, dsnu.sigma, "DN", "a blank frame is uneven"},
       {0.005 * rig.full_scale_dn(), kNeverFails});
  // Reading a sample averages pixels, which does not lessen the noise that they share.
  const Estimate row_noise = row_noise_of(quick, sensor.dark_dn.shape());
  note(findings,
       {"row_noise", row_noise.value, row_noise.sigma, "DN", "whole rows flicker in a blank frame"},
       {std::max(sensor.read_noise_dn / 2, 1.0), kNeverFails});
  note(findings, {"hot_pixels", hot, std::sqrt(hot), "pixels", "many pixels are hot"},
       {0.002 * pixels, 0.05 * pixels});
  return {std::move(sensor), std::move(findings)};
}

StepResult<SensorModel> measure_master_dark(FrameGrabber& grabber, const Dose& dose,
                                            SensorModel sensor) {
  // Its own noise is then a twelfth of the variance of an image's frames.
  constexpr int kDoses = 12;
  const Estimate pattern = take_master_dark(grabber, dose, kDoses, sensor);
  return {std::move(sensor), {{"dark_pattern", pattern.value, pattern.sigma, "DN"}}};
}

}  // namespace metarig::calibration
