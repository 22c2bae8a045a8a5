#include <algorithm>
#include <cmath>
#include <string>

#include "drivers/device_rules.h"
#include "io/error.h"
#include "optics/model/one_colour.h"
#include "optics/model/radiometry.h"
#include "rigs/simulated/presets.h"
#include "rigs/simulated/replay.h"
#include "rigs/simulated/truth.h"

namespace metarig::rigs {
namespace {

// Lays the keys of one table over the values that the preset gave.
class Overrides {
 public:
  Overrides(const io::Config& parent, std::string_view name) : table(parent.table(name)) {}

  void operator()(std::string_view key, double& value, io::Range range) const {
    value = table.number(key, value, range);
  }
  void operator()(std::string_view key, int& value, io::Range range) const {
    value = table.integer(key, value, range);
  }
  void operator()(std::string_view key, io::Seconds& value, io::Range range) const {
    value = table.duration(key, value, range);
  }
  void operator()(std::string_view key, ComplexPoint& value, io::Range range) const {
    const std::vector<double> xy = table.numbers(key, {value.real(), value.imag()}, range);
    value = {xy[0], xy[1]};
  }
  void operator()(std::string_view key, bool& value) const { value = table.flag(key, value); }

  io::Config table;
};

void read_display_truth(const Overrides& read, DisplayTruth& display) {
  std::ranges::copy(
      read.table.numbers("gamma", {display.gamma.begin(), display.gamma.end()}, {0.2, 5}),
      display.gamma.begin());
  const std::string range = read.table.choice("range", "full", {"full", "clipped", "lifted"});
  if (range != "full") {
    display.range = range == "clipped" ? VideoRange::kClipped : VideoRange::kLifted;
  }
  read("effective_bits", display.effective_bits, {1, 8});
  read("colour_sag_percent", display.colour_sag_percent, {0, 90});
  read("pixel_spread_percent", display.pixel_spread_percent, {0, 15});
  read("shading_percent", display.shading_percent, {-90, 90});
  read("lag_ms", display.lag, {0, 5000});
  read("jitter_ms", display.jitter, {0, 1000});
  read("fade_ms", display.fade, {0, 1000});
  read("duty_percent", display.duty_percent, {1, 100});
  read("flicker_percent", display.flicker_percent, {0, 15});
}

void read_optics_truth(const Overrides& read, OpticsTruth& optics) {
  read("phase_error_rad", optics.phase_error_rad, {0, 10});
  read("zero_order_percent", optics.zero_order_percent, {0, 100});
  read("defocus_um", optics.defocus_um, {-1e4, 1e4});
  read("astigmatism_nm", optics.astigmatism_nm, {-2000, 2000});
  read("coma_nm", optics.coma_nm, {-2000, 2000});
  read("spherical_nm", optics.spherical_nm, {-2000, 2000});
  read("vignetting_percent", optics.vignetting_percent, {0, 90});
  read("phase_pixel_envelope", optics.phase_pixel_envelope);
  read("blur_um", optics.blur_um, {0, 50});
  read("corner_blur_um", optics.corner_blur_um, {0, 50});
  read("vibration_um", optics.vibration_um, {0, 10});
  read("glare_percent", optics.glare_percent, {0, 50});
  read("reflection_percent", optics.reflection_percent, {0, 50});
  read("reflection_offset_px", optics.reflection_offset_px, {-1e4, 1e4});
  read("dust_specks", optics.dust_specks, {0, 10000});
}

void read_spectral_errors(const Overrides& read, SpectralErrors& errors) {
  read("band_centre_nm", errors.band_centre_nm, {0, 5});
  read("pce_shift_nm", errors.pce_shift_nm, {0, 30});
  read("pce_percent", errors.pce_percent, {0, 50});
  read("primaries_percent", errors.primaries_percent, {0, 50});
}

void read_alignment(const Overrides& read, Alignment& alignment) {
  read("offset_px", alignment.offset_px, {-500, 500});
  read("rotation_deg", alignment.rotation_deg, {-45, 45});
  read("scale_error_percent", alignment.scale_error_percent, {-30, 30});
  read("distortion_percent", alignment.distortion_percent, {-5, 5});
  read("keystone_percent", alignment.keystone_percent, {-5, 5});
  read("mirrored", alignment.mirrored);
  read("quarter_turns", alignment.quarter_turns, {0, 3});
}

void read_sensor_truth(const Overrides& read, SensorTruth& sensor) {
  read("gain_dn_per_e", sensor.gain_dn_per_e, {1e-4, 1e3});
  read("black_level_dn", sensor.black_level_dn, {0, 65535});
  read("full_well_e", sensor.full_well_e, {1, 1e8});
  read("shot_noise", sensor.shot_noise);
  read("read_noise_e", sensor.read_noise_e, {0, 1e4});
  read("dark_current_e_per_s", sensor.dark_current_e_per_s, {0, 1e7});
  read("dark_current_spread_percent", sensor.dark_current_spread_percent, {0, 30});
  read("row_noise_e", sensor.row_noise_e, {0, 1e4});
  read("dsnu_e", sensor.dsnu_e, {0, 1e4});
  read("prnu_percent", sensor.prnu_percent, {0, 15});
  read("hot_pixels_ppm", sensor.hot_pixels_ppm, {0, 1e5});
  read("hot_current_e_per_s", sensor.hot_current_e_per_s, {0, 1e9});
  read("smear_db", sensor.smear_db, {-300, -20});
  read("readout_ms", sensor.readout, {0, 1e4});
}

void read_drift_truth(const Overrides& read, DriftTruth& drift) {
  read("brightness_percent", drift.brightness_percent, {-100, 100});
  read("black_level_dn", drift.black_level_dn, {-1e4, 1e4});
  read("position_px", drift.position_px, {-100, 100});
  read("time_constant_s", drift.time_constant, {1e-3, 1e9});
  read("age_s", drift.age, {0, 1e9});
}

// No frames are taken while a device is lost, so only time can end such an episode.
enum class Ends { kByTime, kByTimeOrFrames };

Episode read_episode(const io::Config& faults, std::string_view name, Ends ends) {
  const io::Config table = faults.table(name);
  Episode episode;
  if (table.has("at_frame")) episode.at_frame = table.integer("at_frame", {}, {0});
  if (table.has("at_s")) episode.at = table.duration("at_s", {});
  if (table.has("for_s")) episode.lasts = table.duration("for_s", {});
  if (ends == Ends::kByTimeOrFrames && table.has("for_frames")) {
    episode.for_frames = table.integer("for_frames", {}, {1});
  }
  if (faults.has(name) && episode.at_frame.has_value() == episode.at.has_value()) {
    table.reject_unknown_keys();
    faults.reject(name, "needs either at_frame or at_s");
  }
  return episode;
}

void read_faults(const Overrides& read, Faults& faults) {
  read("stale_frames", faults.stale_frames, {0, 64});
  read("exposure_lag_frames", faults.exposure_lag_frames, {0, 64});
  read("exposure_factor", faults.exposure_factor, {1e-3, 1e3});
  read("desktop_scale", faults.desktop_scale, {0.25, 4});
  read("left_aligned", faults.left_aligned);
  read("camera_gamma", faults.camera_gamma, {0.2, 5});
  read("incomplete_percent", faults.incomplete_percent, {0, 100});
  read("lens_cap", faults.lens_cap);
  read("deadline_ms", faults.deadline, {1, 6e4});
  read("hang_in_real_time", faults.hang_in_real_time);
  faults.display_freezes = read_episode(read.table, "display_freezes", Ends::kByTimeOrFrames);
  faults.display_blanks = read_episode(read.table, "display_blanks", Ends::kByTimeOrFrames);
  faults.display_unplugged = read_episode(read.table, "display_unplugged", Ends::kByTime);
  faults.camera_unplugged = read_episode(read.table, "camera_unplugged", Ends::kByTime);
  faults.camera_hangs = read_episode(read.table, "camera_hangs", Ends::kByTime);
  faults.crash = read_episode(read.table, "crash", Ends::kByTime);
}

drivers::CameraInfo read_simulated_camera(const io::Config& table, const optics::Sensor& sensor) {
  drivers::CameraInfo camera{.model = "simulated camera",
                             .serial = "0",
                             .binning = table.integer("binning", 1, drivers::kBinning),
                             .gain_db = table.number("gain_db", 0, drivers::kGainDb),
                             .bit_depth = sensor.bit_depth};
  camera.max_exposure = sensor.longest_frame();
  const int width = sensor.width_px / camera.binning;
  const int height = sensor.height_px / camera.binning;
  camera.region =
      drivers::read_region(table, width, height).value_or(drivers::Region{0, 0, width, height});
  return camera;
}

void require_simulable(const io::Config& device, int width_px, int height_px) {
  constexpr int kMaxMegapixels = 32;
  if (1e-6 * width_px * height_px <= kMaxMegapixels) return;
  device.reject("width_px",
                fmt::format("a simulated device has at most {} million pixels", kMaxMegapixels));
}

// Scales each entry's lines, which leaves the shape of its spectrum alone.
void impose_crosstalk(const io::Config& simulation, optics::ColourModel& colours) {
  const auto entries = simulation.matrix("crosstalk", optics::kColours, optics::kColours, {0, 1e6});
  if (!entries) return;
  const double largest = std::ranges::max(*entries);
  if (largest == 0) simulation.reject("crosstalk", "must let some light through");
  const optics::Crosstalk before = colours.crosstalk();
  const std::optional<int> only = optics::only_colour(colours);
  for (int submask = 0; submask < optics::kColours; ++submask) {
    if (only && submask != *only) continue;
    for (int colour = 0; colour < optics::kColours; ++colour) {
      const double wanted = (*entries)[submask * optics::kColours + colour] / largest;
      const double had = before[submask][colour];
      if (colours.dispersive && had == 0 && wanted > 0) {
        simulation.reject("crosstalk", "asks for light where the spectra give none");
      }
      for (optics::SpectralLine& line : colours.lines) {
        double& weight = line.weight[submask][colour];
        weight = had > 0 ? weight * wanted / had : wanted;
      }
    }
  }
}

}  // namespace

std::optional<optics::Mask> true_mask(const Truth& truth, const optics::Mask* given) {
  if (truth.mask_file) {
    optics::Mask named = optics::read_mask(*truth.mask_file);
    optics::require_phase(named, truth.mask_file->string(), "simulation.mask");
    return named;
  }
  if (given == nullptr) return std::nullopt;
  optics::require_phase(*given, "the mask", "a simulated rig without simulation.mask");
  return *given;
}

Truth read_truth(const io::Config& rig, const optics::Bench& bench) {
  require_simulable(rig.table("display"), bench.display.width_px, bench.display.height_px);
  require_simulable(rig.table("camera"), bench.camera.width_px, bench.camera.height_px);
  const Overrides read(rig, "simulation");
  const io::Config& simulation = read.table;
  Truth truth{.bench = bench,
              .camera = read_simulated_camera(rig.table("camera"), bench.camera),
              .seed = simulation.seed("seed", 0)};
  const double dn_per_12_bit_dn = std::exp2(bench.camera.bit_depth - 12);
  truth.sensor.gain_dn_per_e *= dn_per_12_bit_dn;
  truth.sensor.black_level_dn *= dn_per_12_bit_dn;
  const std::string preset =
      simulation.choice("preset", "bench", {"ideal", "paper", "bench", "lab"});
  const auto replayed = simulation.path("replay");
  if (!replayed && preset == "paper") add_paper_flaws(truth);
  if (!replayed && preset == "bench") add_bench_flaws(truth);
  if (!replayed && preset == "lab") add_lab_flaws(truth);
  mount_lenses(simulation.table("lenses"), preset == "bench" || preset == "lab", truth);
  // A calibration has measured what its lenses do.
  if (replayed) truth.lenses = nullptr;

  truth.mask_file = simulation.path("mask");
  read("real_time", truth.real_time);
  read("brightness_e_per_s", truth.brightness_e_per_s, {0, 1e12});
  read_spectral_errors({simulation, "spectra"}, truth.spectra);
  truth.colours = bench.spectra ? draw_true_colours(truth) : bench.colours;
  if (bench.display.luminance_cd_m2 > 0) {
    truth.brightness_e_per_s = optics::light_budget(bench, draw_true_spectra(truth)).detected;
  }
  impose_crosstalk(simulation, truth.colours);
  // A calibration replaces the above. The tables below still apply, to ask "what if" of it.
  if (replayed) replay_calibration(*replayed, truth);

  read_display_truth({simulation, "display"}, truth.display);
  read_optics_truth({simulation, "optics"}, truth.optics);
  read_alignment({simulation, "alignment"}, truth.alignment);
  read_sensor_truth({simulation, "sensor"}, truth.sensor);
  read_drift_truth({simulation, "drift"}, truth.drift);
  read_faults({simulation, "faults"}, truth.faults);
  return truth;
}

}  // namespace metarig::rigs
