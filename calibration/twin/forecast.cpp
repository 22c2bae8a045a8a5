#include "calibration/twin/forecast.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "calibration/capture/dose.h"
#include "calibration/capture/extractor.h"
#include "calibration/frames/test_pattern.h"
#include "calibration/twin/feature_error.h"
#include "calibration/twin/tile_filter.h"
#include "calibration/twin/twin.h"

namespace metarig::calibration {
namespace {

// Before the next image has settled.
constexpr int kUsualLagPeriods = 3;
// A guess at what stray light, a mask's errors and a warm panel leave of the nominal light.
constexpr double kUsualYield = 0.88;

double brightest_tile(const io::Array<float>& taps, const optics::Layout& layout) {
  std::vector<std::vector<TileFilter::Term>> tiles;
  for (const TileOffset tile : all_tiles(layout)) tiles.push_back({{tile, 1}});
  const optics::Layer& layer = layout.layer;
  const TileFilter filter(taps, layer, feature_grid(layer), tiles);
  TileFilter::Workspace workspace = filter.make_workspace();
  filter.apply(io::Array<float>({optics::kColours, layer.image_height, layer.image_width}, 1),
               workspace);
  return std::ranges::max(workspace.outputs, {}, [](optics::Complex z) { return z.real(); }).real();
}

// With one DN to an electron.
Calibration nominal_calibration(const io::Array<float>& taps_e_per_s, const optics::Bench& bench,
                                const Dose& dose) {
  const optics::Sensor& camera = bench.camera;
  const double scale = bench.camera_px_per_display_px() / camera.binning * Geometry::kUnitPx;
  Calibration nominal{
      .display = {.refresh_hz = bench.display.refresh_hz},
      .sensor = {.dark_dn_per_s = camera.dark_current_e_per_s * camera.binning * camera.binning,
                 .gain_dn_per_e = 1,
                 .read_noise_dn = camera.read_noise_e},
      .geometry = {.x = {0, scale, 0}, .y = {0, 0, scale}},
      .dose = dose,
      .taps_dn = io::Array<float>(taps_e_per_s.shape()),
      .feature_gain_dn = 1};
  add_scaled(nominal.taps_dn, taps_e_per_s, nominal.exposure().count() * dose.brightness);
  return nominal;
}

// As validate_twin() measures it.
void add_signal_to_noise(const Calibration& nominal, const optics::Mask& mask, std::uint64_t seed,
                         Forecast& expected) {
  const Twin twin(nominal, mask);
  const optics::Layer& layer = mask.layout.layer;
  Plane clean(feature_shape(layer));
  Plane noisy(clean.shape());
  double noise = 0;
  for (int index = 0; index < kValidationPatterns; ++index) {
    const Plane image = light_of_codes(validation_pattern(layer, seed, index));
    twin.render(image, std::nullopt, clean);
    twin.render(image, index, noisy);
    const double variance = mean_square_difference(noisy, clean);
    expected.feature_snr_db +=
        10 * std::log10(mean_map_variance(clean) / variance) / kValidationPatterns;
    noise += variance / kValidationPatterns;
  }
  const double floor = 2 * sample_noise(nominal, mask.layout).variance_dn2;
  expected.shot_noise_share = std::clamp(1 - floor / noise, 0.0, 1.0);
}

}  // namespace

std::optional<std::string> light_warning(const Forecast& expected) {
  constexpr double kPoorSnrDb = 10;
  if (expected.feature_snr_db >= kPoorSnrDb) return std::nullopt;
  return fmt::format(
      "too little light: features would have {:.1f} dB of signal to noise in {:.3g} s, and below "
      "{:.0f} dB a network loses several points. Before making this mask, raise "
      "calibration.longest_exposure_s, or make the changes that `metarig plan` lists",
      expected.feature_snr_db, expected.exposure.count(), kPoorSnrDb);
}

Forecast forecast(const optics::Mask& mask, const optics::Bench& bench,
                  const CalibrationOptions& options) {
  const optics::Sensor& camera = bench.camera;
  const double refresh_hz = bench.display.refresh_hz;
  io::Array<float> taps = optics::predicted_taps(mask, bench.display, bench.colours);
  const double white_e_per_s = kUsualYield * bench.white_e_per_s * camera.binning * camera.binning;
  for (float& tap : taps) tap *= static_cast<float>(white_e_per_s / bench.colours.total_light());

  Forecast expected{.tile_e_per_s = brightest_tile(taps, mask.layout)};
  const SensorModel full{.saturation_dn = camera.full_well_e};
  const double ceiling_s = camera.longest_frame().count();
  expected.dose =
      capture_dose(kTargetFill * full.clip_dn() / expected.tile_e_per_s * refresh_hz,
                   std::max(1, static_cast<int>(ceiling_s * refresh_hz)), refresh_hz, options);
  const Calibration nominal = nominal_calibration(taps, bench, expected.dose);
  const io::Seconds frame = nominal.exposure();
  expected.exposure = frame * expected.dose.frames;
  expected.well_fill =
      expected.tile_e_per_s * frame.count() * expected.dose.brightness / camera.full_well_e;
  add_signal_to_noise(nominal, mask, options.seed, expected);

  // An image settles while the last frame of the one before is read.
  const double waiting_s = (expected.dose.frames - 1) * camera.readout_s +
                           std::max(camera.readout_s, kUsualLagPeriods / refresh_hz);
  expected.per_image = expected.exposure + io::Seconds(waiting_s);
  // The other steps, as found on simulated benches.
  constexpr double kOtherDoses = 200;
  constexpr io::Seconds kWaiting{60};
  expected.calibration_time = kWaiting + (options.twin_frames + kOtherDoses) * expected.per_image;
  return expected;
}

}  // namespace metarig::calibration
