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
  Overrides(const io::Config& parent, std::string_view name, io::Help help)
      : table(parent.table(name, help)) {}

  void operator()(std::string_view key, double& value, io::Range range, io::Help help) const {
    value = table.number(key, value, range, help);
  }
  void operator()(std::string_view key, int& value, io::Range range, io::Help help) const {
    value = table.integer(key, value, range, help);
  }
  void operator()(std::string_view key, io::Seconds& value, io::Range range, io::Help help) const {
    value = table.duration(key, value, range, help);
  }
  void operator()(std::string_view key, ComplexPoint& value, io::Range range, io::Help help) const {
    const std::vector<double> xy = table.numbers(key, {value.real(), value.imag()}, range, help);
    value = {xy[0], xy[1]};
  }
  void operator()(std::string_view key, bool& value, io::Help help) const {
    value = table.flag(key, value, help);
  }

  io::Config table;
};

void read_display_truth(const Overrides& read, DisplayTruth& display) {
  std::ranges::copy(
      read.table.numbers(
          "gamma", {display.gamma.begin(), display.gamma.end()}, {0.2, 5},
          "The light of red, green and blue grows as the pixel's code to this power."),
      display.gamma.begin());
  const std::string range =
      read.table.choice("range", "full", {"full", "clipped", "lifted"},
                        "This says whether the panel expects codes from 16 to 235 (\"clipped\"), "
                        "or is sent only those so that black glows (\"lifted\").");
  if (range != "full") {
    display.range = range == "clipped" ? VideoRange::kClipped : VideoRange::kLifted;
  }
  read("effective_bits", display.effective_bits, {1, 8},
       "This is the number of bits that the panel really shows; below 8, neighbouring codes look "
       "the same.");
  read("colour_sag_percent", display.colour_sag_percent, {0, 90},
       "This is the light that one colour of a pixel loses when the other two are fully lit.");
  read("pixel_spread_percent", display.pixel_spread_percent, {0, 15},
       "This is the RMS difference in brightness from one sub-pixel to the next.");
  read("shading_percent", display.shading_percent, {-90, 90},
       "This is the change in brightness over half the panel's diagonal, in a direction that the "
       "seed chooses.");
  read("lag_ms", display.lag, {0, 5000},
       "This is the delay from the refresh that takes a picture to its light.");
  read("jitter_ms", display.jitter, {0, 1000},
       "Each picture is later still, by a random time up to this.");
  read("fade_ms", display.fade, {0, 1000},
       "This is the time constant with which one picture gives way to the next.");
  read("duty_percent", display.duty_percent, {1, 100},
       "This is the part of each refresh period for which the panel is lit.");
  read("flicker_percent", display.flicker_percent, {0, 15},
       "This is the RMS change in brightness from one frame to the next.");
}

void read_optics_truth(const Overrides& read, OpticsTruth& optics) {
  read("phase_error_rad", optics.phase_error_rad, {0, 10},
       "This is the RMS error with which each phase pixel of the mask was made.");
  read("zero_order_percent", optics.zero_order_percent, {0, 100},
       "This is the light that passes the mask unconverted and lands on the axis.");
  read("defocus_um", optics.defocus_um, {-1e4, 1e4},
       "This says how far the camera is from the focus.");
  read("astigmatism_nm", optics.astigmatism_nm, {-2000, 2000},
       "This is the RMS wavefront error from astigmatism.");
  read("coma_nm", optics.coma_nm, {-2000, 2000}, "This is the RMS wavefront error from coma.");
  read("spherical_nm", optics.spherical_nm, {-2000, 2000},
       "This is the RMS wavefront error from spherical aberration, at the best focus.");
  read("vignetting_percent", optics.vignetting_percent, {0, 90},
       "This is the light that is lost at the sensor's corners; the loss grows as the square of "
       "the radius.");
  read("phase_pixel_envelope", optics.phase_pixel_envelope,
       "This says whether flat phase pixels dim the outer tiles, even if the mask was designed "
       "without that.");
  read("blur_um", optics.blur_um, {0, 50},
       "This is the standard deviation of the lenses' spot on the axis, which a preset scales with "
       "the aperture.");
  read("corner_blur_um", optics.corner_blur_um, {0, 50},
       "This is the standard deviation of the lenses' spot at the sensor's corner, which a preset "
       "scales with the aperture.");
  read("vibration_um", optics.vibration_um, {0, 10},
       "This is the RMS shaking of the image on the sensor.");
  read("glare_percent", optics.glare_percent, {0, 50},
       "This is the share of the light that is spread evenly over the sensor.");
  read("reflection_percent", optics.reflection_percent, {0, 50},
       "This is the share of the light in a sharp ghost image, which is turned about the axis.");
  read("reflection_offset_px", optics.reflection_offset_px, {-1e4, 1e4},
       "This is the shift of the ghost image as [x, y], which a preset scales with the sensor's "
       "height.");
  read("dust_specks", optics.dust_specks, {0, 10000},
       "This is the number of specks of dust above the sensor, which a preset scales with the "
       "number of pixels.");
}

void read_spectral_errors(const Overrides& read, SpectralErrors& errors) {
  read("band_centre_nm", errors.band_centre_nm, {0, 5},
       "This is the error in the centre of each of the filter's bands.");
  read("pce_shift_nm", errors.pce_shift_nm, {0, 30},
       "This is the error in the wavelength of each pillar's resonance.");
  read("pce_percent", errors.pce_percent, {0, 50},
       "This is the error in the height of each pillar's conversion efficiency.");
  read("primaries_percent", errors.primaries_percent, {0, 50},
       "This is the error in the brightness of each of the display's colours.");
}

void read_alignment(const Overrides& read, Alignment& alignment) {
  read("offset_px", alignment.offset_px, {-500, 500},
       "This is the place of the optical axis as [x, y] from the sensor's centre, which a preset "
       "scales with the sensor's height.");
  read("rotation_deg", alignment.rotation_deg, {-45, 45},
       "This is the angle by which the image is turned clockwise, before any mirroring.");
  read("scale_error_percent", alignment.scale_error_percent, {-30, 30},
       "This is the error in the magnification.");
  read("distortion_percent", alignment.distortion_percent, {-5, 5},
       "This is the radial distortion at the sensor's corners; pincushion distortion is positive.");
  read("keystone_percent", alignment.keystone_percent, {-5, 5},
       "This says how much larger the image is half a diagonal to the right, and half a diagonal "
       "down.");
  read("mirrored", alignment.mirrored,
       "This says whether the image is mirrored from left to right.");
  read("quarter_turns", alignment.quarter_turns, {0, 3},
       "This is the number of quarter turns by which the image is turned clockwise, after any "
       "mirroring.");
}

void read_sensor_truth(const Overrides& read, SensorTruth& sensor) {
  read("gain_dn_per_e", sensor.gain_dn_per_e, {1e-4, 1e3},
       "This is the number of counts (DN) that one electron gives at a gain of 0 dB, which a "
       "preset scales with the range of the counts.");
  read("black_level_dn", sensor.black_level_dn, {0, 65535},
       "This is the count of a pixel that gets no light, which a preset scales with the range of "
       "the counts.");
  read("full_well_e", sensor.full_well_e, {1, 1e8},
       "This is the number of electrons that a pixel can hold.");
  read("shot_noise", sensor.shot_noise, "This says whether the light has shot noise.");
  read("read_noise_e", sensor.read_noise_e, {0, 1e4}, "This is the RMS noise of reading a pixel.");
  read("dark_current_e_per_s", sensor.dark_current_e_per_s, {0, 1e7},
       "This is the number of electrons that a pixel collects in the dark.");
  read("dark_current_spread_percent", sensor.dark_current_spread_percent, {0, 30},
       "This is the RMS difference in dark current from one pixel to the next.");
  read("row_noise_e", sensor.row_noise_e, {0, 1e4},
       "This is the RMS noise that a whole row shares, which is new in each frame.");
  read("dsnu_e", sensor.dsnu_e, {0, 1e4}, "This is the RMS of the fixed pattern in a dark frame.");
  read("prnu_percent", sensor.prnu_percent, {0, 15},
       "This is the RMS difference in sensitivity from one pixel to the next.");
  read("hot_pixels_ppm", sensor.hot_pixels_ppm, {0, 1e5},
       "This is the number of hot pixels in a million.");
  read("hot_current_e_per_s", sensor.hot_current_e_per_s, {0, 1e9},
       "Each hot pixel has between a quarter and all of this dark current.");
  read("smear_db", sensor.smear_db, {-300, -20},
       "This is the light that is added down a column during read-out, for a spot a tenth of the "
       "sensor high.");
  read("readout_ms", sensor.readout, {0, 1e4},
       "This is the time that the camera needs to send a frame.");
}

void read_drift_truth(const Overrides& read, DriftTruth& drift) {
  read("brightness_percent", drift.brightness_percent, {-100, 100},
       "This is the change in brightness from cold to warm.");
  read("black_level_dn", drift.black_level_dn, {-1e4, 1e4},
       "This is the change in the black level from cold to warm.");
  read("position_px", drift.position_px, {-100, 100},
       "This says how far the image moves from cold to warm, as [x, y].");
  read("time_constant_s", drift.time_constant, {1e-3, 1e9},
       "This is the time constant with which the bench warms up.");
  read("age_s", drift.age, {0, 1e9},
       "How long the bench has been switched on when a command opens it.");
  read("focus_um", drift.focus_um, {-1e4, 1e4},
       "This says how far the focus moves from cold to warm.");
}

void read_axes_truth(const Overrides& read, AxesTruth& axes) {
  read("backlash_um", axes.backlash_um, {0, 1000}, "This is the play in a stage's screw.");
  read("speed_um_per_s", axes.speed_um_per_s, {1, 1e6}, "This says how fast a stage moves.");
  read("slot_time_s", axes.slot_time, {1e-3, 60},
       "This says how long a wheel takes from slot to slot.");
}

// No frames are taken while a device is lost, so only time can end such an episode.
enum class Ends { kByTime, kByTimeOrFrames };

Episode read_episode(const io::Config& faults, std::string_view name, Ends ends, io::Help help) {
  const io::Config table = faults.table(name, help);
  Episode episode;
  if (table.has("at_frame"))
    episode.at_frame =
        table.integer("at_frame", {}, {0},
                      "The fault starts at this frame, counted from the opening of the rig.");
  if (table.has("at_s"))
    episode.at = table.duration(
        "at_s", {}, {0},
        "In place of a frame, the fault starts this long after the opening of the rig.");
  if (table.has("for_s"))
    episode.lasts = table.duration(
        "for_s", {}, {0},
        "This says how long the fault lasts; with 0, it fails one call. Default: for ever.");
  if (ends == Ends::kByTimeOrFrames && table.has("for_frames")) {
    episode.for_frames = table.integer("for_frames", {}, {1},
                                       "In place of a time, the fault lasts for this many frames.");
  }
  if (faults.has(name) && episode.at_frame.has_value() == episode.at.has_value()) {
    table.reject_unknown_keys();
    faults.reject(name, "needs either at_frame or at_s");
  }
  return episode;
}

void read_faults(const Overrides& read, Faults& faults) {
  read("stale_frames", faults.stale_frames, {0, 64},
       "This is the number of old frames that wait in the camera's queue.");
  read("exposure_lag_frames", faults.exposure_lag_frames, {0, 64},
       "This is the number of frames that claim a new exposure before their pixels have it.");
  read("exposure_factor", faults.exposure_factor, {1e-3, 1e3},
       "The pixels get this multiple of the exposure that was asked for.");
  read("desktop_scale", faults.desktop_scale, {0.25, 4},
       "This is the factor by which the desktop scales the window with the picture.");
  read("left_aligned", faults.left_aligned,
       "This says whether pixel values sit in the high bits of their 16-bit words.");
  read("camera_gamma", faults.camera_gamma, {0.2, 5},
       "This is the gamma that the camera applies to its own pixel values.");
  read("incomplete_percent", faults.incomplete_percent, {0, 100},
       "This is the share of the frames that arrive only in part.");
  read("lens_cap", faults.lens_cap, "This says whether no light reaches the camera.");
  read("deadline_ms", faults.deadline, {1, 6e4},
       "This is the time after which a call to a hanging camera fails.");
  read("hang_in_real_time", faults.hang_in_real_time,
       "This says whether a hanging call's deadline really passes, and not only on the "
       "simulation's clock.");
  faults.display_freezes =
      read_episode(read.table, "display_freezes", Ends::kByTimeOrFrames,
                   "The display keeps its picture, and loses those that it is sent.");
  faults.display_blanks =
      read_episode(read.table, "display_blanks", Ends::kByTimeOrFrames, "The display goes black.");
  faults.display_unplugged =
      read_episode(read.table, "display_unplugged", Ends::kByTime, "The display is unplugged.");
  faults.camera_unplugged =
      read_episode(read.table, "camera_unplugged", Ends::kByTime, "The camera is unplugged.");
  faults.camera_hangs =
      read_episode(read.table, "camera_hangs", Ends::kByTime, "The camera stops answering.");
  faults.crash = read_episode(read.table, "crash", Ends::kByTime,
                              "The rig fails with an error that reconnecting does not cure.");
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
  const auto entries =
      simulation.matrix("crosstalk", optics::kColours, optics::kColours, {0, 1e6},
                        "This says how much of each display colour (column) really passes each "
                        "sub-mask (row). Default: what `[optics]` gives.");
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
  const Overrides read(
      rig, "simulation",
      "This table holds the truth of a simulated bench, which calibration, capture and training "
      "never see. The preset gives the defaults, and `simulation.seed` draws those that differ "
      "from bench to bench. They are shown for the default camera behind f/2.8 lenses.");
  const io::Config& simulation = read.table;
  Truth truth{.bench = bench,
              .camera = read_simulated_camera(rig.table("camera"), bench.camera),
              .seed = simulation.seed("seed", 0,
                                      "This is the seed that chooses the bench and its noise, "
                                      "which `--seed` does not change.")};
  const double dn_per_12_bit_dn = std::exp2(bench.camera.bit_depth - 12);
  truth.sensor.gain_dn_per_e *= dn_per_12_bit_dn;
  truth.sensor.black_level_dn *= dn_per_12_bit_dn;
  const std::string preset =
      simulation.choice("preset", "bench", {"ideal", "paper", "bench", "lab"},
                        "This is the set of flaws that the bench starts with, from none at all to "
                        "those of a real laboratory.");
  const auto replayed = simulation.path("replay",
                                        "This is a calibration whose rig is copied, in place of "
                                        "the preset, the lenses and the spectra.");
  if (!replayed && preset == "paper") add_paper_flaws(truth);
  if (!replayed && preset == "bench") add_bench_flaws(truth);
  if (!replayed && preset == "lab") add_lab_flaws(truth);
  mount_lenses(simulation.table("lenses",
                                "These are the lenses that are really on the bench. They start as "
                                "those of `[optics.lenses]`, and a preset's errors are added to "
                                "the decentre and the tilt that are given there."),
               preset == "bench" || preset == "lab", truth);
  // A calibration has measured what its lenses do.
  if (replayed) truth.lenses = nullptr;

  truth.mask_file = simulation.path(
      "mask",
      "This is the mask that is really in the optics. Default: the one that the command is given.");
  read("real_time", truth.real_time,
       "This says whether the simulation waits as long as real devices would, for a live view.");
  read("brightness_e_per_s", truth.brightness_e_per_s, {0, 1e12},
       "This is the light in a camera pixel on the axis under a white screen, unless "
       "`display.luminance_cd_m2` is given.");
  read_spectral_errors({simulation, "spectra",
                        "The true spectra differ from those of the rig file by random errors, with "
                        "these standard deviations."},
                       truth.spectra);
  truth.colours = bench.spectra ? draw_true_colours(truth) : bench.colours;
  if (bench.display.luminance_cd_m2 > 0) {
    truth.brightness_e_per_s = optics::light_budget(bench, draw_true_spectra(truth)).detected;
  }
  impose_crosstalk(simulation, truth.colours);
  // A calibration replaces the above. The tables below still apply, to ask "what if" of it.
  if (replayed) replay_calibration(*replayed, truth);

  read_display_truth({simulation, "display", "These are the flaws of the simulated display."},
                     truth.display);
  read_optics_truth({simulation, "optics",
                     "These are the flaws of the simulated mask and lenses. With named lenses, "
                     "traced rays replace the preset's aberrations, blur and vignetting."},
                    truth.optics);
  read_alignment({simulation, "alignment",
                  "This table says how the image lies on the simulated sensor. With named lenses, "
                  "traced rays replace the preset's distortion."},
                 truth.alignment);
  read_sensor_truth(
      {simulation, "sensor", "These are the true properties of the simulated sensor."},
      truth.sensor);
  read_drift_truth({simulation, "drift", "The simulated bench drifts as it warms up."},
                   truth.drift);
  read_axes_truth({simulation, "axes", "These are the mechanics of the simulated axes."},
                  truth.axes);
  read_faults(
      {simulation, "faults",
       "These faults test how metarig copes with trouble, and no preset has any. A fault that "
       "strikes in mid-run is a table, such as `camera_unplugged = {at_s = 60, for_s = 5}`."},
      truth.faults);
  return truth;
}

}  // namespace metarig::rigs
