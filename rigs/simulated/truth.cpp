#include "rigs/simulated/truth.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "optics/model/one_colour.h"
#include "optics/model/radiometry.h"
#include "rigs/simulated/random.h"

namespace metarig::rigs {

double DisplayTruth::light(int colour, int code) const {
  constexpr double kVideoBlack = 16;
  constexpr double kVideoSpan = 235 - kVideoBlack;
  double drive = code / 255.0;
  if (range == VideoRange::kClipped) drive = std::clamp((code - kVideoBlack) / kVideoSpan, 0., 1.);
  if (range == VideoRange::kLifted) drive = std::round(kVideoBlack + drive * kVideoSpan) / 255;
  const int steps = (1 << effective_bits) - 1;
  drive = std::round(drive * steps) / steps;
  if (!response.empty()) drive = response(colour, std::lround(255 * drive));
  return std::pow(drive, gamma[colour]);
}

ComplexPoint Truth::frame_from_display(ComplexPoint display_px, io::Seconds time) const {
  const Projection projection(alignment, bench);
  const ComplexPoint on_sensor = projection.camera_from_display(
      display_px + projection.display_shift(drift_at(time).position_px));
  const ComplexPoint half(0.5, 0.5);
  return (on_sensor + half) / static_cast<double>(camera.binning) - half -
         ComplexPoint(camera.region.left, camera.region.top);
}

DriftState Truth::drift_at(io::Seconds time) const {
  const double warmth = 1 - std::exp(-(drift.age + time) / drift.time_constant);
  // The position moves in steps, so that a still picture need not be rendered for every frame.
  constexpr double kStepPx = 0.005;
  const ComplexPoint steps = drift.position_px * warmth / kStepPx;
  // Each step of the focus has the optics worked out anew.
  constexpr double kStepUm = 2;
  return {.brightness = 1 + warmth * drift.brightness_percent / 100,
          .black_level_dn = warmth * drift.black_level_dn,
          .position_px = ComplexPoint(std::round(steps.real()), std::round(steps.imag())) * kStepPx,
          .focus_um = std::round(drift.focus_um * warmth / kStepUm) * kStepUm};
}

double Truth::gain_dn_per_e() const {
  return sensor.gain_dn_per_e * std::pow(10, camera.gain_db / 20);
}

double Truth::saturation_e() const {
  const int top_dn = (1 << camera.bit_depth) - 1;
  return std::min(sensor.full_well_e, (top_dn - sensor.black_level_dn) / gain_dn_per_e());
}

std::vector<HotPixel> Truth::hot_pixels() const {
  const int width = bench.camera.width_px;
  const int height = bench.camera.height_px;
  Draws draws(seed, "hot pixels");
  std::vector<HotPixel> pixels(std::lround(sensor.hot_pixels_ppm * 1e-6 * width * height));
  for (HotPixel& pixel : pixels) {
    pixel = {.x = static_cast<int>(draws.between(0, width)),
             .y = static_cast<int>(draws.between(0, height)),
             .current_e_per_s = sensor.hot_current_e_per_s * draws.between(0.25, 1)};
  }
  for (const HotPixel& defect : measured ? measured->defects : std::vector<HotPixel>()) {
    pixels.push_back({defect.x, defect.y, sensor.hot_current_e_per_s});
  }
  std::ranges::sort(pixels, {}, [](const HotPixel& pixel) { return std::pair(pixel.y, pixel.x); });
  return pixels;
}

Truth with_mask(Truth truth, const optics::Mask* mask) {
  if (mask == nullptr) return truth;
  const optics::PerColour before = truth.bench.submask_weights();
  truth.bench = optics::with_mask(truth.bench, *mask);
  optics::PerColour growth = truth.bench.submask_weights();
  // A replayed calibration has measured the light as it is.
  if (growth == before || truth.measured) return truth;
  std::ranges::transform(growth, before, growth.begin(), optics::growth_of_area);
  const double brighter = optics::scale_submasks(truth.colours, growth);
  if (truth.bench.display.luminance_cd_m2 > 0) truth.brightness_e_per_s *= brighter;
  return truth;
}

}  // namespace metarig::rigs
