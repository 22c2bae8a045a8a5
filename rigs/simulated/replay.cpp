#include "rigs/simulated/replay.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numbers>
#include <numeric>

#include "io/error.h"
#include "io/storage/hdf5.h"
#include "rigs/stored_calibration.h"

namespace metarig::rigs {
namespace {

double within(const io::Hdf5Reader& file, const char* name, double value, io::Range range) {
  if (value >= range.min && value <= range.max) return value;
  file.reject(fmt::format("cannot be replayed: its {} is {:g}, outside {:g} to {:g}", name, value,
                          range.min, range.max));
}

double sum_of(const io::Array<float>& values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

void require_replayed_setup(const io::Hdf5Reader& file, const RigInfo& setup, const Truth& truth) {
  const io::Json stored = describe_setup(setup);
  RigInfo replaying;
  replaying.display.width_px = truth.bench.display.width_px;
  replaying.display.height_px = truth.bench.display.height_px;
  replaying.display.refresh_hz = truth.bench.display.refresh_hz;
  replaying.camera = truth.camera;
  io::Json stated = describe_setup(replaying);
  // A simulation stands in for any make of camera.
  for (const char* key : {"backend", "camera.model", "camera.serial"}) stated.erase(key);
  for (const auto& [key, value] : stated.items()) {
    const io::Json& then = stored.at(key);
    // Devices round what they report.
    const bool near = then.is_number() && value.is_number() &&
                      std::abs(then.get<double>() - value.get<double>()) < 0.1;
    if (then == value || near) continue;
    file.reject(fmt::format("was measured with {} = {}, but the rig file that replays it has {}",
                            key, io::to_text(then), io::to_text(value)));
  }
}

optics::ColourModel replayed_colours(const io::Hdf5Reader& file, optics::ColourModel colours) {
  for (const double nm : colours.design_wavelength_nm) {
    within(file, "design wavelength", nm, optics::kWavelengthNm);
  }
  within(file, "line count", static_cast<double>(colours.lines.size()), {1, 1e4});
  for (optics::SpectralLine& line : colours.lines) {
    within(file, "wavelength", line.wavelength_nm, optics::kWavelengthNm);
    for (optics::PerColour& row : line.weight) {
      for (double& weight : row) weight = std::max(weight, 0.0);
    }
  }
  within(file, "total cross-talk", colours.total_light(), {0.5, 10});
  return colours;
}

// The stored map has the terms 1, x, y, x², xy, y², xr², yr². Its shear and keystone are dropped.
Alignment replayed_alignment(const io::Hdf5Reader& file, const io::Array<double>& terms,
                             const Truth& truth) {
  constexpr double kQuarterTurn = std::numbers::pi / 2;
  const double binning = truth.camera.binning;
  const auto term = [&](int index) {
    return binning * ComplexPoint(terms(0, index), terms(1, index));
  };
  Alignment alignment{.mirrored = (std::conj(term(1)) * term(2)).imag() < 0};
  // The complex factor that a pair of terms in x and y stands for, once any mirror is undone.
  const auto factor = [&](int x_term) {
    return ((alignment.mirrored ? -1.0 : 1.0) * term(x_term) -
            ComplexPoint(0, 1) * term(x_term + 1)) /
           2.0;
  };
  const double scale = std::abs(factor(1)) / kGeometryUnitPx;
  alignment.scale_error_percent =
      within(file, "scale error in per cent",
             100 * (scale / truth.bench.camera_px_per_display_px() - 1), {-30, 30});
  const long turns = std::lround(std::arg(factor(1)) / kQuarterTurn);
  alignment.quarter_turns = static_cast<int>((turns + 4) % 4);
  alignment.rotation_deg =
      (alignment.mirrored ? -90 : 90) * (std::arg(factor(1)) / kQuarterTurn - turns);

  const ComplexPoint centre((truth.bench.camera.width_px - 1) / 2.0,
                            (truth.bench.camera.height_px - 1) / 2.0);
  const ComplexPoint corner(truth.camera.region.left + 0.5, truth.camera.region.top + 0.5);
  alignment.offset_px = term(0) + binning * corner - ComplexPoint(0.5, 0.5) - centre;
  within(file, "offset in pixels", std::abs(alignment.offset_px), {0, std::abs(centre)});
  alignment.distortion_percent = within(
      file, "distortion in per cent",
      100 * (factor(6) / factor(1)).real() * std::norm(centre) / std::norm(factor(1)), {-5, 5});
  return alignment;
}

// Returns the gain at the camera's setting.
double replay_sensor(const io::Hdf5Reader& file, const StoredCalibration& stored, Truth& truth,
                     Measured& measured) {
  SensorTruth& sensor = truth.sensor;
  const double stored_gain = within(file, "gain_dn_per_e", stored.gain_dn_per_e, {0, 1e4});
  sensor.shot_noise = stored_gain > 0;
  if (sensor.shot_noise) sensor.gain_dn_per_e *= stored_gain / truth.gain_dn_per_e();
  const double gain = truth.gain_dn_per_e();

  const drivers::Region& region = truth.camera.region;
  measured.offset_e = stored.dark;
  sensor.black_level_dn = sum_of(measured.offset_e) / measured.offset_e.size();
  for (float& level : measured.offset_e) level = (level - sensor.black_level_dn) / gain;
  measured.response = stored.flat_gain;
  for (float& response : measured.response) {
    response = 1 / within(file, "flat-field gain", response, {1e-3, 1e3});
  }

  const double noise_dn = within(file, "read_noise_dn", stored.read_noise_dn, {0, 1e4});
  const int binning = truth.camera.binning;
  sensor.read_noise_e =
      std::sqrt(std::max(noise_dn * noise_dn - drivers::kQuantisationDn2, 0.0)) / gain;
  sensor.dark_current_e_per_s = std::max(stored.dark_dn_per_s, 0.0) / gain / (binning * binning);
  const double saturation_dn =
      within(file, "saturation_dn", stored.saturation_dn, {sensor.black_level_dn, 65535});
  const bool converter_clips = saturation_dn > (1 << truth.camera.bit_depth) - 2;
  sensor.full_well_e = (converter_clips ? 2 : 1) * (saturation_dn - sensor.black_level_dn) / gain;

  for (const int defect : stored.defects) {
    within(file, "defect's position", defect, {0, measured.response.size() - 1.0});
    measured.defects.push_back({.x = (region.left + defect % region.width) * binning,
                                .y = (region.top + defect / region.width) * binning});
  }
  return gain;
}

void replay_timing(const io::Hdf5Reader& file, const StoredCalibration& stored, Truth& truth) {
  const double queued = within(file, "queued_frames", stored.queued_frames, {0, 64});
  const double late = within(file, "exposure_lag_frames", stored.exposure_lag_frames, {0, 64});
  truth.display.lag = io::Seconds(within(file, "settle_s", stored.settle_s, {0, 5}));
  truth.faults.stale_frames = static_cast<int>(queued);
  truth.faults.exposure_lag_frames = static_cast<int>(std::max(late - queued, 0.0));
}

}  // namespace

void replay_calibration(const std::filesystem::path& file, Truth& truth) {
  const io::Hdf5Reader reader(file, kCalibrationFormat);
  const StoredCalibration stored = read_stored_calibration(reader);
  require_replayed_setup(reader, stored.setup, truth);
  auto measured = std::make_shared<Measured>();
  measured->mask_id = stored.mask_id;
  truth.colours = replayed_colours(reader, stored.colours);
  truth.alignment = replayed_alignment(reader, stored.camera_from_display, truth);
  truth.display.response = stored.display_response;
  for (float& light : truth.display.response) light = std::clamp(light, 0.F, 1.F);
  replay_timing(reader, stored, truth);
  const double gain = replay_sensor(reader, stored, truth, *measured);

  measured->taps = stored.twin_taps;
  const double white_dn = within(reader, "twin's light", sum_of(measured->taps), {1e-3, 1e12});
  for (float& tap : measured->taps) tap /= white_dn;
  const double white_s =
      within(reader, "exposure_refresh_periods", stored.exposure_refresh_periods, {1, 1e6}) *
      within(reader, "brightness", stored.brightness, {1e-6, 1}) / truth.bench.display.refresh_hz;
  truth.brightness_e_per_s = white_dn / gain / white_s / std::pow(truth.camera.binning, 2);
  truth.measured = std::move(measured);
}

}  // namespace metarig::rigs
