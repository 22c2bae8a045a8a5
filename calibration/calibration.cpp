#include "calibration/calibration.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <nlohmann/json.hpp>

#include "io/error.h"
#include "io/storage/hdf5.h"
#include "optics/model/radiometry.h"
#include "rigs/calibration_format.h"

namespace metarig::calibration {
namespace {

using optics::kColours;
using namespace std::chrono_literals;

constexpr int kAny = io::Hdf5Reader::kAny;

// The settings that a calibration depends on, under the names that users know them by.
io::Json setup_of(bool simulated, const drivers::DisplayInfo& display,
                  const drivers::CameraInfo& camera) {
  const drivers::Region& region = camera.region;
  return {{"backend", simulated ? "simulated" : "hardware"},
          {"display.width_px", display.width_px},
          {"display.height_px", display.height_px},
          {"display.refresh_hz", display.refresh_hz},
          {"camera.model", camera.model},
          {"camera.serial", camera.serial},
          {"camera.region_px", {region.left, region.top, region.width, region.height}},
          {"camera.binning", camera.binning},
          {"camera.gain_db", camera.gain_db},
          {"camera.bit_depth", camera.bit_depth}};
}

int stored_integer(const io::Hdf5Reader& file, const char* name, double value, int least = 0) {
  if (!(value >= least && value <= std::numeric_limits<int>::max())) {
    file.reject(fmt::format("{} is out of range; the file is damaged", name));
  }
  return static_cast<int>(value);
}

void read_setup(const io::Hdf5Reader& file, Calibration& calibration) {
  const io::Json setup = file.json("setup");
  const auto integer = [&](const char* name) { return stored_integer(file, name, setup.at(name)); };
  const auto region = [&](int index, int least) {
    return stored_integer(file, "camera.region_px", setup.at("camera.region_px").at(index), least);
  };
  calibration.simulated = setup.at("backend") == "simulated";
  calibration.display = {.width_px = integer("display.width_px"),
                         .height_px = integer("display.height_px"),
                         .refresh_hz = setup.at("display.refresh_hz")};
  calibration.camera = {.model = setup.at("camera.model"),
                        .serial = setup.at("camera.serial"),
                        .region = {region(0, 0), region(1, 0), region(2, 1), region(3, 1)},
                        .binning = integer("camera.binning"),
                        .gain_db = setup.at("camera.gain_db"),
                        .bit_depth = integer("camera.bit_depth")};
}

// The one list of the file's single numbers, for reading and writing alike.
template <typename Stored, typename Visit>
void visit_numbers(Stored& calibration, Visit visit) {
  visit("frames", calibration.frames);
  visit("queued_frames", calibration.timing.queued_frames);
  visit("exposure_lag_frames", calibration.timing.exposure_lag_frames);
  visit("exposure_refresh_periods", calibration.dose.refresh_periods);
  visit("brightness", calibration.dose.brightness);
  visit("dark_dn_per_s", calibration.sensor.dark_dn_per_s);
  visit("gain_dn_per_e", calibration.sensor.gain_dn_per_e);
  visit("read_noise_dn", calibration.sensor.read_noise_dn);
  visit("saturation_dn", calibration.sensor.saturation_dn);
  visit("feature_gain_dn", calibration.feature_gain_dn);
  visit("dispersive", calibration.colours.dispersive);
}

// Likewise for its arrays.
template <typename Stored, typename Visit>
void visit_arrays(Stored& calibration, Visit visit) {
  const io::Shape frame{calibration.camera.region.height, calibration.camera.region.width};
  const char* light = "share of the strongest sub-mask's light";
  visit("sensor/dark", calibration.sensor.dark_dn, frame, "DN");
  visit("sensor/flat_gain", calibration.sensor.flat_gain, frame, "1");
  visit("display_response", calibration.response.light, {kColours, kCodeCount}, "1");
  visit("psf", calibration.psf, {kColours, kAny, kAny}, light);
  visit("designed_psf", calibration.designed_psf, {kColours, kAny, kAny}, light);
  visit("psf_over_field", calibration.psf_over_field, {kAny, kAny, kAny}, light);
  visit("twin_taps", calibration.taps_dn, {kColours, kAny, kAny}, "DN");
  visit("sample_frame", calibration.sample_frame, frame, "DN");
}

io::Array<double> to_array(const optics::Crosstalk& matrix) {
  io::Array<double> array({kColours, kColours});
  for (int row = 0; row < kColours; ++row) std::ranges::copy(matrix[row], &array(row, 0));
  return array;
}

optics::Crosstalk to_crosstalk(std::span<const double> entries) {
  optics::Crosstalk matrix{};
  for (int i = 0; i < kColours * kColours; ++i) matrix[i / kColours][i % kColours] = entries[i];
  return matrix;
}

void write_colours(io::Hdf5Writer& file, const optics::ColourModel& colours) {
  const auto count = static_cast<int>(colours.lines.size());
  io::Array<double> wavelengths({count});
  io::Array<double> weights({count, kColours, kColours});
  for (int i = 0; i < count; ++i) {
    wavelengths[i] = colours.lines[i].wavelength_nm;
    std::ranges::copy(to_array(colours.lines[i].weight), weights.slice(i).begin());
  }
  file.write("colours/design_wavelength",
             io::Array<double>({kColours}, colours.design_wavelength_nm), "nm");
  file.write("colours/wavelength", wavelengths, "nm");
  file.write("colours/weight", weights, "1");
}

void read_colours(const io::Hdf5Reader& file, optics::ColourModel& colours) {
  std::ranges::copy(file.read<double>("colours/design_wavelength", {kColours}),
                    colours.design_wavelength_nm.begin());
  const auto wavelengths = file.read<double>("colours/wavelength", {kAny});
  const int count = wavelengths.extent(0);
  const auto weights = file.read<double>("colours/weight", {count, kColours, kColours});
  for (int i = 0; i < count; ++i) {
    colours.lines.push_back({wavelengths[i], to_crosstalk(weights.slice(i))});
  }
}

void write_geometry(io::Hdf5Writer& file, const Geometry& geometry, const optics::Layout& layout) {
  io::Array<double> terms({2, Geometry::kTerms});
  std::ranges::copy(geometry.x, terms.slice(0).begin());
  std::ranges::copy(geometry.y, terms.slice(1).begin());
  file.write("camera_from_display", terms, "camera px");

  io::Array<double> positions({layout.layer.kernel_count, 2, 2});
  for (int kernel = 0; kernel < layout.layer.kernel_count; ++kernel) {
    for (int sign = 0; sign < 2; ++sign) {
      const optics::TileCentre tile = layout.tiles[kernel][sign];
      const Point seen = geometry.camera_from_display({1.0 * tile.column, 1.0 * tile.row});
      positions(kernel, sign, 0) = seen.y;
      positions(kernel, sign, 1) = seen.x;
    }
  }
  file.write("tile_positions", positions, "camera px (row, column)");
}

Geometry read_geometry(const io::Hdf5Reader& file) {
  const auto terms = file.read<double>("camera_from_display", {2, Geometry::kTerms});
  Geometry geometry;
  std::ranges::copy(terms.slice(0), geometry.x.begin());
  std::ranges::copy(terms.slice(1), geometry.y.begin());
  return geometry;
}

void require_plausible(const io::Hdf5Reader& file, const Calibration& calibration) {
  const auto& defects = calibration.sensor.defects;
  const double scale = calibration.geometry.camera_px_per_display_px();
  const auto require = [&](bool holds, const char* name) {
    if (!holds) file.reject(fmt::format("{} is out of range; the file is damaged", name));
  };
  require(std::ranges::is_sorted(defects) &&
              (defects.empty() ||
               (defects.front() >= 0 && defects.back() < std::ssize(calibration.sensor.dark_dn))),
          "sensor/defects");
  require(scale > 0 && scale < 100, "camera_from_display");
  require(calibration.display.refresh_hz > 0, "display.refresh_hz");
  require(calibration.dose.refresh_periods > 0, "exposure_refresh_periods");
  constexpr int kMostFramesPerImage = 1 << 22;
  require(calibration.dose.frames <= kMostFramesPerImage, "frames_per_image");
  require(std::ranges::min(calibration.submask_periods) > 0, "colours/periods");
  require(calibration.dose.brightness > 0, "brightness");
  const auto& [settle, queued_frames, lag_frames] = calibration.timing;
  constexpr int kMostLateFrames = 1000;
  require(settle >= 0s && settle <= 1min, "settle_s");
  require(queued_frames >= 0 && queued_frames <= kMostLateFrames, "queued_frames");
  require(lag_frames >= 0 && lag_frames <= kMostLateFrames, "exposure_lag_frames");
  require(calibration.feature_gain_dn > 0, "feature_gain_dn");
}

}  // namespace

void write_calibration(const std::filesystem::path& file, const Calibration& calibration,
                       const optics::Mask& mask, const io::Json& provenance) {
  io::Hdf5Writer writer(file, rigs::kCalibrationFormat, provenance);
  writer.attribute("mask_id", calibration.mask_id);
  const optics::Layout layout = placed(mask, calibration.placement).layout;
  writer.attribute("upscale", layout.upscale);
  writer.attribute("setup",
                   setup_of(calibration.simulated, calibration.display, calibration.camera));
  writer.attribute("findings", calibration.findings);
  writer.attribute("settle_s", calibration.timing.settle.count());
  writer.attribute("frames_per_image", calibration.dose.frames);
  writer.attribute("bench_seconds", calibration.duration.count());
  visit_numbers(calibration, [&](const char* name, auto value) { writer.attribute(name, value); });
  visit_arrays(calibration, [&](const char* name, const auto& array, const io::Shape&,
                                const char* units) { writer.write(name, array, units); });
  const auto& defects = calibration.sensor.defects;
  writer.write("sensor/defects",
               io::Array<std::int32_t>({static_cast<int>(defects.size())}, defects),
               "row × width + column");
  if (calibration.has_crosstalk()) {
    writer.write("crosstalk", to_array(calibration.crosstalk), "1");
    writer.write("crosstalk_sigma", to_array(calibration.crosstalk_sigma), "1");
  }
  write_colours(writer, calibration.colours);
  writer.write("colours/periods", io::Array<double>({kColours}, calibration.submask_periods), "1");
  write_geometry(writer, calibration.geometry, layout);
  write_placement(writer, calibration.placement, calibration.geometry);
  writer.commit();
}

Calibration read_calibration(const std::filesystem::path& file) {
  const io::Hdf5Reader reader(file, rigs::kCalibrationFormat);
  Calibration calibration;
  calibration.mask_id = reader.text("mask_id");
  try {
    read_setup(reader, calibration);
    calibration.findings = reader.json("findings");
  } catch (const io::Json::exception& error) {
    reader.reject(fmt::format("its setup or findings are damaged: {}", error.what()));
  }
  calibration.timing.settle = io::Seconds(reader.number("settle_s"));
  if (reader.has_attribute("frames_per_image")) {
    calibration.dose.frames =
        stored_integer(reader, "frames_per_image", reader.number("frames_per_image"), 1);
    calibration.duration = io::Seconds(reader.number("bench_seconds"));
  }
  visit_numbers(calibration, [&]<typename T>(const char* name, T& value) {
    const double number = reader.number(name);
    value = static_cast<T>(std::is_same_v<T, int> ? stored_integer(reader, name, number) : number);
  });
  visit_arrays(calibration,
               [&]<typename T>(const char* name, io::Array<T>& array, const io::Shape& shape,
                               const char*) { array = reader.read<T>(name, shape); });
  const auto defects = reader.read<std::int32_t>("sensor/defects", {kAny});
  calibration.sensor.defects.assign(defects.begin(), defects.end());
  if (reader.has("crosstalk") || !reader.has("tile_centres")) {
    calibration.crosstalk = to_crosstalk(reader.read<double>("crosstalk", {kColours, kColours}));
    calibration.crosstalk_sigma =
        to_crosstalk(reader.read<double>("crosstalk_sigma", {kColours, kColours}));
  }
  read_colours(reader, calibration.colours);
  if (reader.has("colours/periods")) {
    std::ranges::copy(reader.read<double>("colours/periods", {kColours}),
                      calibration.submask_periods.begin());
  }
  calibration.geometry = read_geometry(reader);
  calibration.placement = read_placement(reader, calibration.geometry);
  require_plausible(reader, calibration);
  return calibration;
}

Calibration read_calibration(const std::filesystem::path& file, const optics::Mask& mask) {
  Calibration calibration = read_calibration(file);
  if (calibration.mask_id != mask.id()) {
    throw io::InputError(
        "{}: is the calibration of another mask ({:.12}, not {:.12}); calibrate with this one",
        file.string(), calibration.mask_id, mask.id());
  }
  const optics::Layout layout = placed(mask, calibration.placement).layout;
  if (layout.tiles.empty() || !optics::layout_fault(layout).empty()) {
    throw io::InputError("{}: its tile_centres are missing or damaged", file.string());
  }
  return calibration;
}

optics::ColourModel colours_through(const Calibration& calibration,
                                    const std::optional<optics::SharedLens>& lens) {
  optics::ColourModel colours = calibration.colours;
  optics::PerColour growth{};
  for (int submask = 0; submask < kColours; ++submask) {
    growth[submask] = (lens ? lens->periods(submask) : 1) / calibration.submask_periods[submask];
  }
  if (growth != optics::PerColour{1, 1, 1}) optics::scale_submasks(colours, growth);
  return colours;
}

void require_usable(const Calibration& calibration, const std::filesystem::path& file) {
  const std::string failures = describe_failures(calibration.findings);
  if (failures.empty()) return;
  throw io::InputError("{}: this calibration failed: {}", file.string(), failures);
}

void require_same_setup(const Calibration& calibration, const std::filesystem::path& file,
                        const rigs::RigInfo& rig) {
  const io::Json then = setup_of(calibration.simulated, calibration.display, calibration.camera);
  const io::Json now = setup_of(rig.simulated, rig.display, rig.camera);
  std::string changes;
  for (const auto& [key, before] : then.items()) {
    const io::Json& after = now.at(key);
    // Devices round what they report.
    const bool same = before.is_number()
                          ? std::abs(before.get<double>() - after.get<double>()) < 0.02
                          : before == after;
    if (same) continue;
    changes += fmt::format("{} was {} and is now {}; ", key, before.dump(), after.dump());
  }
  if (changes.empty()) return;
  throw io::InputError("{}: the rig has changed since this calibration: {}calibrate again",
                       file.string(), changes);
}

}  // namespace metarig::calibration
