#include <algorithm>
#include <cmath>

#include "calibration/frames/frame_stack.h"
#include "calibration/measure/flood_share.h"
#include "calibration/measure/steps.h"
#include "optics/numerics/least_squares.h"

// Pixels whose share of a flood is known get a gain of their own. A quadratic fitted to them
// carries the shading on to the rest.
namespace metarig::calibration {
namespace {

constexpr int kFlatFrames = 16;
constexpr int kShadingTerms = 6;

Point pixel_at(const Plane& frame, int position) {
  const auto [row, column] = std::div(position, frame.extent(1));
  return {1.0 * column, 1.0 * row};
}

// Relative to the axis, whose own level goes to `level`.
Plane fit_shading(const Plane& light, const std::vector<int>& even, Point axis, Estimate& level) {
  constexpr double kDeepestShading = 0.2;
  constexpr std::size_t kStride = 7;
  const auto terms = [&](int position) {
    return Geometry::terms_at(pixel_at(light, position) - axis);
  };
  optics::LeastSquares fit(kShadingTerms);
  for (std::size_t i = 0; i < even.size(); i += kStride) fit.add(terms(even[i]), light[even[i]]);
  const optics::LeastSquares::Solution quadratic = fit.solve();
  level = {quadratic.value[0], quadratic.sigma[0]};
  Plane shading(light.shape());
  for (int i = 0; i < std::ssize(light); ++i) {
    const double value =
        std::inner_product(quadratic.value.begin(), quadratic.value.end(), terms(i).begin(), 0.0);
    shading[i] = std::max(value / level.value, kDeepestShading);
  }
  return shading;
}

}  // namespace

StepResult<SensorModel> measure_flat(FrameGrabber& grabber, const StatedRig& rig,
                                     const Registration& registration, const Lighting& lighting,
                                     const Flood& flood, SensorModel sensor) {
  constexpr double kLeastEvenShare = 0.05;
  constexpr float kDeadBelow = -0.4F;
  const Plane lit_share = flood_share(rig, registration);
  std::vector<int> even;
  for (int pixel = 0; pixel < std::ssize(lit_share); ++pixel) {
    if (lit_share[pixel] > 0) even.push_back(pixel);
  }
  const double even_share = 1.0 * even.size() / sensor.dark_dn.size();
  Findings findings;
  note(findings,
       {"flat_field_coverage", 100 * even_share, 0, "%",
        "through this mask, the display is too small to light the sensor evenly, so no flat "
        "field is applied"},
       {100 * kLeastEvenShare, -kNeverFails});
  if (even_share <= kLeastEvenShare) return {std::move(sensor), std::move(findings)};

  const double range = sensor.saturation_dn - mean_of(sensor.dark_dn);
  grabber.show(flood.picture);
  grabber.expose_for(std::clamp<int>(0.6 * range / flood.dn_per_period, 1,
                                     grabber.periods_in(lighting.longest_dose)));
  FrameStack stack = take_stack(grabber, kFlatFrames);
  const double dark_current = sensor.dark_dn_per_s * grabber.exposure().count();
  Plane light = difference(std::move(stack.mean), sensor.dark_dn);
  for (float& value : light) value -= dark_current;
  for (const int pixel : even) light[pixel] /= lit_share[pixel];
  Estimate level;
  const Plane shading =
      fit_shading(light, even, registration.geometry.camera_from_display({}), level);

  const std::vector<std::int32_t> hot = sensor.defects;
  std::vector<float> sensitivity;
  for (const int pixel : even) {
    const float excess = light[pixel] / (level.value * shading[pixel]) - 1;
    const bool is_hot = std::ranges::binary_search(hot, pixel);
    if (!is_hot && excess < kDeadBelow) sensor.defects.push_back(pixel);
    sensitivity.push_back(is_hot || excess < kDeadBelow ? 0 : excess);
  }
  std::ranges::sort(sensor.defects);
  // Shot noise: the variance is the frame's mean one, in proportion to the light.
  const Estimate prnu =
      shrink_to_fixed_pattern(sensitivity, stack.mean_variance / (mean_of(light) * level.value));
  std::ranges::transform(shading, sensor.flat_gain.begin(), [](float shade) { return 1 / shade; });
  for (std::size_t i = 0; i < even.size(); ++i) sensor.flat_gain[even[i]] /= 1 + sensitivity[i];

  note(findings,
       {"prnu", 100 * prnu.value, 100 * prnu.sigma, "%", "the pixels differ in sensitivity"},
       {3, kNeverFails});
  note(findings,
       {"shading", 100 * (1 - quantile(shading, 0.1)), 100 * level.sigma / level.value, "%",
        "the field darkens strongly"},
       {40, kNeverFails});
  return {std::move(sensor), std::move(findings)};
}

}  // namespace metarig::calibration
