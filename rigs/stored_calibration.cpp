#include "rigs/stored_calibration.h"

#include <algorithm>
#include <limits>
#include <nlohmann/json.hpp>

#include "io/error.h"

namespace metarig::rigs {
namespace {

using optics::kColours;

constexpr int kAnyExtent = io::Hdf5Reader::kAny;

RigInfo read_setup(const io::Hdf5Reader& file) {
  const io::Json setup = file.json("setup");
  const auto integer = [&](const char* name) { return stored_integer(file, name, setup.at(name)); };
  const auto region = [&](int index, int least) {
    return stored_integer(file, "camera.region_px", setup.at("camera.region_px").at(index), least);
  };
  RigInfo rig;
  rig.simulated = setup.at("backend") == "simulated";
  rig.display = {.width_px = integer("display.width_px"),
                 .height_px = integer("display.height_px"),
                 .refresh_hz = setup.at("display.refresh_hz")};
  rig.camera = {.model = setup.at("camera.model"),
                .serial = setup.at("camera.serial"),
                .region = {region(0, 0), region(1, 0), region(2, 1), region(3, 1)},
                .binning = integer("camera.binning"),
                .gain_db = setup.at("camera.gain_db"),
                .bit_depth = integer("camera.bit_depth")};
  return rig;
}

// The one list of the single numbers, for reading and writing alike.
template <typename Stored, typename Visit>
void visit_numbers(Stored& stored, Visit visit) {
  visit("frames", stored.frames);
  visit("settle_s", stored.settle_s);
  visit("queued_frames", stored.queued_frames);
  visit("exposure_lag_frames", stored.exposure_lag_frames);
  visit("exposure_refresh_periods", stored.exposure_refresh_periods);
  visit("brightness", stored.brightness);
  visit("dark_dn_per_s", stored.dark_dn_per_s);
  visit("gain_dn_per_e", stored.gain_dn_per_e);
  visit("read_noise_dn", stored.read_noise_dn);
  visit("saturation_dn", stored.saturation_dn);
  visit("dispersive", stored.colours.dispersive);
}

// Likewise for the arrays.
template <typename Stored, typename Visit>
void visit_arrays(Stored& stored, Visit visit) {
  constexpr int kCodes = 256;
  const io::Shape frame{stored.setup.camera.region.height, stored.setup.camera.region.width};
  visit("sensor/dark", stored.dark, frame, "DN");
  visit("sensor/flat_gain", stored.flat_gain, frame, "1");
  visit("sensor/defects", stored.defects, {kAnyExtent}, "row × width + column");
  visit("display_response", stored.display_response, {kColours, kCodes}, "1");
  visit("twin_taps", stored.twin_taps, {kColours, kAnyExtent, kAnyExtent}, "DN");
  visit("camera_from_display", stored.camera_from_display, {2, kGeometryTerms}, "camera px");
}

void write_colours(io::Hdf5Writer& file, const optics::ColourModel& colours) {
  const auto count = static_cast<int>(colours.lines.size());
  io::Array<double> wavelengths({count});
  io::Array<double> weights({count, kColours, kColours});
  for (int i = 0; i < count; ++i) {
    wavelengths[i] = colours.lines[i].wavelength_nm;
    std::ranges::copy(optics::crosstalk_to_array(colours.lines[i].weight),
                      weights.slice(i).begin());
  }
  file.write("colours/design_wavelength",
             io::Array<double>({kColours}, colours.design_wavelength_nm), "nm");
  file.write("colours/wavelength", wavelengths, "nm");
  file.write("colours/weight", weights, "1");
}

void read_colours(const io::Hdf5Reader& file, optics::ColourModel& colours) {
  std::ranges::copy(file.read<double>("colours/design_wavelength", {kColours}),
                    colours.design_wavelength_nm.begin());
  const auto wavelengths = file.read<double>("colours/wavelength", {kAnyExtent});
  const int count = wavelengths.extent(0);
  const auto weights = file.read<double>("colours/weight", {count, kColours, kColours});
  for (int i = 0; i < count; ++i) {
    colours.lines.push_back({wavelengths[i], optics::crosstalk_from(weights.slice(i))});
  }
}

}  // namespace

int stored_integer(const io::Hdf5Reader& file, const char* name, double value, int least) {
  if (!(value >= least && value <= std::numeric_limits<int>::max())) {
    file.reject(fmt::format("{} is out of range; the file is damaged", name));
  }
  return static_cast<int>(value);
}

io::Json describe_setup(const RigInfo& rig) {
  const auto& [simulated, display, camera] = rig;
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

StoredCalibration read_stored_calibration(const io::Hdf5Reader& file) {
  StoredCalibration stored{.mask_id = file.text("mask_id")};
  try {
    stored.setup = read_setup(file);
  } catch (const io::Json::exception& error) {
    file.reject(fmt::format("its setup or findings are damaged: {}", error.what()));
  }
  visit_numbers(stored, [&]<typename T>(const char* name, T& value) {
    const double number = file.number(name);
    value = static_cast<T>(std::is_same_v<T, int> ? stored_integer(file, name, number) : number);
  });
  visit_arrays(stored,
               [&]<typename T>(const char* name, io::Array<T>& array, const io::Shape& shape,
                               const char*) { array = file.read<T>(name, shape); });
  read_colours(file, stored.colours);
  return stored;
}

void write_stored_calibration(io::Hdf5Writer& file, const StoredCalibration& stored) {
  file.attribute("mask_id", stored.mask_id);
  file.attribute("setup", describe_setup(stored.setup));
  visit_numbers(stored, [&](const char* name, auto value) { file.attribute(name, value); });
  visit_arrays(stored, [&](const char* name, const auto& array, const io::Shape&,
                           const char* units) { file.write(name, array, units); });
  write_colours(file, stored.colours);
}

}  // namespace metarig::rigs
