#include <algorithm>
#include <cmath>
#include <numbers>

#include "calibration/frame_stack.h"
#include "calibration/measurements.h"

namespace metarig::calibration {
namespace {

constexpr int kFlatFrames = 16;
// Between pixel-to-pixel sensitivity and the optics' shading, in camera pixels.
constexpr double kShadingScale = 8;

// A lit screen floods a tile evenly only if the whole PSF, centred there, lies on the panel.
bool panel_floods_all_tiles(const Workbench& bench) {
  const optics::Layout& layout = bench.mask.layout;
  const drivers::DisplayInfo& panel = bench.result.display;
  return std::ranges::all_of(all_tiles(layout), [&](TileOffset tile) {
    const auto fits = [&](int offset, int mask_size, int panel_size) {
      return 2 * std::abs(offset) * layout.upscale + mask_size <= panel_size;
    };
    return fits(tile.row, layout.mask_rows, panel.height_px) &&
           fits(tile.column, layout.mask_columns, panel.width_px);
  });
}

}  // namespace

void measure_flat(Workbench& bench, const Flood& flood) {
  constexpr float kDeadBelow = 0.6F;
  constexpr float kDeepestShading = 0.2F;
  SensorModel& sensor = bench.result.sensor;
  const double range = sensor.saturation_dn - mean_of(sensor.dark_dn);
  bench.photographer.show(flood.picture);
  bench.photographer.expose_for(std::clamp<int>(0.6 * range / flood.dn_per_period, 1,
                                                bench.photographer.periods_in(kLongestExposure)));
  FrameStack stack = take_stack(bench.photographer, kFlatFrames);
  const auto dark_current = sensor.dark_dn_per_s * bench.photographer.exposure().count();
  Plane light = difference(std::move(stack.mean), sensor.dark_dn);
  for (float& value : light) value -= dark_current;

  const Plane shading = gaussian_blur(light, kShadingScale);
  const auto level = static_cast<float>(quantile(shading, 0.9));
  const std::vector<std::int32_t> hot = sensor.defects;
  Plane sensitivity(light.shape());
  for (std::size_t i = 0; i < light.size(); ++i) {
    if (shading[i] < kDeepestShading * level) continue;
    const bool dead = light[i] < kDeadBelow * shading[i];
    if (dead && !std::ranges::binary_search(hot, i)) sensor.defects.push_back(i);
    sensitivity[i] = light[i] / shading[i] - 1;
  }
  std::ranges::sort(sensor.defects);
  for (const int defect : sensor.defects) sensitivity[defect] = 0;
  const Estimate prnu =
      shrink_to_fixed_pattern(sensitivity, stack.mean_variance / std::pow(mean_of(shading), 2));

  const bool even = panel_floods_all_tiles(bench);
  for (std::size_t i = 0; i < light.size(); ++i) {
    const float shade = even ? std::max(shading[i] / level, kDeepestShading) : 1;
    sensor.flat_gain[i] = 1 / (shade * (1 + sensitivity[i]));
  }

  bench.note({"prnu", 100 * prnu.value, 100 * prnu.sigma, "%", "clean the sensor's window"},
             {3, kNeverFails});
  const double shading_noise =
      std::sqrt(stack.mean_variance) / (2 * std::sqrt(std::numbers::pi) * kShadingScale);
  bench.note(
      {"shading", 100 * (1 - quantile(shading, 0.1) / level), 100 * shading_noise / level, "%",
       even ? "the field darkens strongly: look for an aperture that clips the beam"
            : "the panel is too small to light this mask's field evenly, so "
              "shading is left to the twin"},
      {even ? 40.0 : -1.0, kNeverFails});
}

}  // namespace metarig::calibration
