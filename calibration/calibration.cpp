#include "calibration/calibration.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "calibration/twin/image_basis.h"
#include "io/error.h"
#include "io/storage/hdf5.h"
#include "optics/model/radiometry.h"
#include "rigs/stored_calibration.h"

namespace metarig::calibration {
namespace {

using optics::kColours;
using namespace std::chrono_literals;

constexpr int kAny = io::Hdf5Reader::kAny;

// Each member that has its like in the stored part, with that.
template <typename Whole, typename Part, typename Visit>
void visit_stored(Whole& whole, Part& part, Visit visit) {
  visit(whole.mask_id, part.mask_id);
  visit(whole.simulated, part.setup.simulated);
  visit(whole.display, part.setup.display);
  visit(whole.camera, part.setup.camera);
  visit(whole.frames, part.frames);
  visit(whole.timing.queued_frames, part.queued_frames);
  visit(whole.timing.exposure_lag_frames, part.exposure_lag_frames);
  visit(whole.dose.refresh_periods, part.exposure_refresh_periods);
  visit(whole.dose.brightness, part.brightness);
  visit(whole.sensor.dark_dn_per_s, part.dark_dn_per_s);
  visit(whole.sensor.gain_dn_per_e, part.gain_dn_per_e);
  visit(whole.sensor.read_noise_dn, part.read_noise_dn);
  visit(whole.sensor.saturation_dn, part.saturation_dn);
  visit(whole.sensor.dark_dn, part.dark);
  visit(whole.sensor.flat_gain, part.flat_gain);
  visit(whole.response.light, part.display_response);
  visit(whole.taps_dn, part.twin_taps);
  visit(whole.colours, part.colours);
}

rigs::StoredCalibration stored_part(const Calibration& calibration) {
  rigs::StoredCalibration stored{.settle_s = calibration.timing.settle.count()};
  visit_stored(calibration, stored, [](const auto& whole, auto& part) { part = whole; });
  const auto& defects = calibration.sensor.defects;
  stored.defects = io::Array<std::int32_t>({static_cast<int>(defects.size())}, defects);
  stored.camera_from_display = io::Array<double>({2, Geometry::kTerms});
  std::ranges::copy(calibration.geometry.x, stored.camera_from_display.slice(0).begin());
  std::ranges::copy(calibration.geometry.y, stored.camera_from_display.slice(1).begin());
  return stored;
}

Calibration from_stored_part(rigs::StoredCalibration stored) {
  Calibration calibration;
  visit_stored(calibration, stored, [](auto& whole, auto& part) { whole = std::move(part); });
  calibration.timing.settle = io::Seconds(stored.settle_s);
  calibration.sensor.defects.assign(stored.defects.begin(), stored.defects.end());
  std::ranges::copy(stored.camera_from_display.slice(0), calibration.geometry.x.begin());
  std::ranges::copy(stored.camera_from_display.slice(1), calibration.geometry.y.begin());
  return calibration;
}

// The one list of the file's other arrays, for reading and writing alike.
template <typename Whole, typename Visit>
void visit_pictures(Whole& calibration, Visit visit) {
  const io::Shape frame{calibration.camera.region.height, calibration.camera.region.width};
  const char* light = "share of the strongest sub-mask's light";
  visit("psf", calibration.psf, {kColours, kAny, kAny}, light);
  visit("designed_psf", calibration.designed_psf, {kColours, kAny, kAny}, light);
  visit("psf_over_field", calibration.psf_over_field, {kAny, kAny, kAny}, light);
  visit("sample_frame", calibration.sample_frame, frame, "DN");
}

void write_tile_positions(io::Hdf5Writer& file, const Geometry& geometry,
                          const optics::Layout& layout) {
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

// An older reader would pass over warps and varying taps, and so predict the wrong features.
io::Format oldest_format_for(const Calibration& calibration) {
  const bool plain =
      calibration.tap_variation_dn.empty() && calibration.geometry.warps.tiles.empty();
  return plain ? io::Format{rigs::kCalibrationFormat.kind, 1} : rigs::kCalibrationFormat;
}

io::Array<float> read_tap_variation(const io::Hdf5Reader& file, const io::Array<float>& taps) {
  if (!file.has("twin_variation")) return {};
  auto variation =
      file.read<float>("twin_variation", {kAny, kColours, taps.extent(1), taps.extent(2)});
  if (variation.extent(0) >= basis_size(kHighestTwinDegree)) {
    file.reject("twin_variation has too many terms; the file is damaged");
  }
  return variation;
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
  io::Hdf5Writer writer(file, oldest_format_for(calibration), provenance);
  rigs::write_stored_calibration(writer, stored_part(calibration));
  const optics::Layout layout = placed(mask, calibration.placement).layout;
  writer.attribute("upscale", layout.upscale);
  writer.attribute("findings", calibration.findings);
  writer.attribute("frames_per_image", calibration.dose.frames);
  writer.attribute("bench_seconds", calibration.duration.count());
  writer.attribute("feature_gain_dn", calibration.feature_gain_dn);
  visit_pictures(calibration, [&](const char* name, const auto& array, const io::Shape&,
                                  const char* units) { writer.write(name, array, units); });
  if (calibration.has_crosstalk()) {
    writer.write("crosstalk", optics::crosstalk_to_array(calibration.crosstalk), "1");
    writer.write("crosstalk_sigma", optics::crosstalk_to_array(calibration.crosstalk_sigma), "1");
  }
  writer.write("colours/periods", io::Array<double>({kColours}, calibration.submask_periods), "1");
  write_tile_positions(writer, calibration.geometry, layout);
  write_placement(writer, calibration.placement, calibration.geometry);
  write_tile_warps(writer, calibration.geometry.warps);
  if (!calibration.tap_variation_dn.empty()) {
    writer.write("twin_variation", calibration.tap_variation_dn, "DN");
  }
  write_field_map(writer, calibration.field);
  if (calibration.opposed_sectors) writer.attribute("opposed_sectors", true);
  if (!calibration.positions.empty()) {
    writer.attribute("positions", rigs::positions_to_json(calibration.positions));
  }
  write_lean_read_out(writer, calibration.lean);
  writer.commit();
}

Calibration read_calibration(const std::filesystem::path& file) {
  const io::Hdf5Reader reader(file, rigs::kCalibrationFormat);
  Calibration calibration = from_stored_part(rigs::read_stored_calibration(reader));
  try {
    calibration.findings = reader.json("findings");
    if (reader.has_attribute("positions")) {
      calibration.positions = rigs::positions_from_json(reader.json("positions"));
    }
  } catch (const io::Json::exception& error) {
    reader.reject(fmt::format("its setup or findings are damaged: {}", error.what()));
  }
  if (reader.has_attribute("frames_per_image")) {
    calibration.dose.frames =
        rigs::stored_integer(reader, "frames_per_image", reader.number("frames_per_image"), 1);
    calibration.duration = io::Seconds(reader.number("bench_seconds"));
  }
  calibration.feature_gain_dn = reader.number("feature_gain_dn");
  visit_pictures(calibration,
                 [&]<typename T>(const char* name, io::Array<T>& array, const io::Shape& shape,
                                 const char*) { array = reader.read<T>(name, shape); });
  if (reader.has("crosstalk") || !reader.has("tile_centres")) {
    calibration.crosstalk =
        optics::crosstalk_from(reader.read<double>("crosstalk", {kColours, kColours}));
    calibration.crosstalk_sigma =
        optics::crosstalk_from(reader.read<double>("crosstalk_sigma", {kColours, kColours}));
  }
  if (reader.has("colours/periods")) {
    std::ranges::copy(reader.read<double>("colours/periods", {kColours}),
                      calibration.submask_periods.begin());
  }
  calibration.placement = read_placement(reader, calibration.geometry);
  calibration.geometry.warps = read_tile_warps(reader);
  calibration.tap_variation_dn = read_tap_variation(reader, calibration.taps_dn);
  calibration.field = read_field_map(reader);
  calibration.opposed_sectors =
      reader.has_attribute("opposed_sectors") && reader.number("opposed_sectors") != 0;
  calibration.lean = read_lean_read_out(reader, calibration.sensor.dark_dn.size());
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
  const optics::Layer& layer = layout.layer;
  const int features = layer.kernel_count * layer.output_height() * layer.output_width();
  if (calibration.lean && std::ssize(calibration.lean.offsets) != features) {
    throw io::InputError("{}: its read_out does not fit the mask; the file is damaged",
                         file.string());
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
  const io::Json then =
      rigs::describe_setup({calibration.simulated, calibration.display, calibration.camera});
  const io::Json now = rigs::describe_setup(rig);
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
