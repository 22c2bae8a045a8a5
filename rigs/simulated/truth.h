#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "drivers/camera.h"
#include "io/array.h"
#include "io/config/config.h"
#include "io/duration.h"
#include "optics/bench.h"
#include "optics/mask.h"
#include "rigs/simulated/alignment.h"

// What a rig's user cannot know. Only the simulation, the emulator and tests include this.
// Each struct is a table under [simulation], its fields are the keys, and its initial values
// mean no flaw. docs/simulator.md describes them.
namespace metarig::rigs {

enum class VideoRange { kFull, kClipped, kLifted };

struct DisplayTruth {
  optics::PerColour gamma{1, 1, 1};
  VideoRange range = VideoRange::kFull;
  int effective_bits = 8;
  double colour_sag_percent = 0;
  double pixel_spread_percent = 0;
  double shading_percent = 0;
  io::Seconds lag{};
  io::Seconds jitter{};
  io::Seconds fade{};
  double duty_percent = 100;
  double flicker_percent = 0;
  // Of a replayed calibration: the light of each code, 3 × 256, before any gamma.
  io::Array<float> response;

  // The light of a code, where full drive gives 1.
  double light(int colour, int code) const;
};

struct OpticsTruth {
  double phase_error_rad = 0;
  double zero_order_percent = 0;
  double defocus_um = 0;
  double astigmatism_nm = 0;
  double coma_nm = 0;
  double spherical_nm = 0;
  double vignetting_percent = 0;
  // Even for a mask that was designed without it.
  bool phase_pixel_envelope = false;
  // Standard deviations on the sensor: of the lenses' spot on the axis and at the sensor's corner,
  // and of the image's place.
  double blur_um = 0;
  double corner_blur_um = 0;
  double vibration_um = 0;
  double glare_percent = 0;
  double reflection_percent = 0;
  ComplexPoint reflection_offset_px;
  int dust_specks = 0;
};

// Standard deviations of the true spectra about the nominal ones.
struct SpectralErrors {
  double band_centre_nm = 0;
  double pce_shift_nm = 0;
  double pce_percent = 0;
  double primaries_percent = 0;
};

struct SensorTruth {
  double gain_dn_per_e = 0.47;  // at 0 dB
  double black_level_dn = 64;
  double full_well_e = 9000;
  bool shot_noise = false;
  double read_noise_e = 0;
  double dark_current_e_per_s = 0;
  double dsnu_e = 0;
  double prnu_percent = 0;
  double hot_pixels_ppm = 0;
  double hot_current_e_per_s = 20000;
  double smear_db = -std::numeric_limits<double>::infinity();
  io::Seconds readout{0.05};
  double row_noise_e = 0;
  double dark_current_spread_percent = 0;
};

// How far the bench moves between switching on and being warm.
struct DriftTruth {
  double brightness_percent = 0;
  double black_level_dn = 0;
  ComplexPoint position_px;
  io::Seconds time_constant{900};
  io::Seconds age{};  // since switching on, when the rig is opened
  double focus_um = 0;
};

// The mechanics of the stages and wheels.
struct AxesTruth {
  double backlash_um = 0;
  double speed_um_per_s = 2000;  // a guess, for a small motorised screw
  io::Seconds slot_time{1};      // a guess, from the time that drivers allow an FW102C
};

// A fault in mid-run. Frames and time count from the opening of the rig.
struct Episode {
  std::optional<int> at_frame;
  std::optional<io::Seconds> at;
  // With neither, it never ends.
  std::optional<int> for_frames;
  std::optional<io::Seconds> lasts;
};

struct Faults {
  int stale_frames = 0;
  int exposure_lag_frames = 0;
  double exposure_factor = 1;
  double desktop_scale = 1;
  bool left_aligned = false;
  double camera_gamma = 1;
  double incomplete_percent = 0;
  bool lens_cap = false;
  Episode display_freezes;
  Episode display_blanks;
  Episode display_unplugged;
  Episode camera_unplugged;
  Episode camera_hangs;
  Episode crash;
  io::Seconds deadline{2};
  bool hang_in_real_time = false;
};

struct HotPixel {
  int x = 0;  // on the whole sensor
  int y = 0;
  double current_e_per_s = 0;
};

// The maps of a replayed calibration.
struct Measured {
  std::string mask_id;
  io::Array<float> taps;  // the twin's, summing to 1
  // For each pixel of a frame.
  io::Array<float> response;
  io::Array<float> offset_e;
  std::vector<HotPixel> defects;  // their currents are not known
};

// The state of the warming bench at one moment.
struct DriftState {
  double brightness = 1;
  double black_level_dn = 0;
  ComplexPoint position_px;
  double focus_um = 0;
};

struct Truth {
  optics::Bench bench;  // as the rig file states it
  drivers::CameraInfo camera;

  std::uint64_t seed = 0;
  bool real_time = false;
  // What a camera pixel on the axis collects while the whole screen is white.
  double brightness_e_per_s = 5e6;
  optics::ColourModel colours;
  DisplayTruth display;
  OpticsTruth optics;
  SpectralErrors spectra;
  Alignment alignment;
  SensorTruth sensor;
  DriftTruth drift;
  Faults faults;
  std::shared_ptr<const Measured> measured;  // null unless replayed
  // The mask that is really in the optics, where the product knows only part of it.
  std::optional<std::filesystem::path> mask_file;
  // When set, traced rays add to `optics` and `alignment`.
  std::shared_ptr<const optics::LensPair> lenses;
  AxesTruth axes;

  // Row: sub-mask. Column: display colour at full drive. The largest entry is 1.
  optics::Crosstalk crosstalk() const { return colours.crosstalk(); }
  // Where a point, in display pixels from the panel's centre (a corner between pixels, on a
  // panel of even size), lies in a frame. The centres of the frame's pixels are at integers.
  // It leaves out what traced lenses add.
  ComplexPoint frame_from_display(ComplexPoint display_px, io::Seconds time = {}) const;
  DriftState drift_at(io::Seconds time) const;
  // Both at the camera's gain setting.
  double gain_dn_per_e() const;
  double saturation_e() const;
  // In order of rows.
  std::vector<HotPixel> hot_pixels() const;
};

// The mask to simulate: the one that simulation.mask names, or else `given`, which may be null.
std::optional<optics::Mask> true_mask(const Truth& truth, const optics::Mask* given);

// With the light that this mask's apertures let through. `mask` may be null, which changes nothing.
Truth with_mask(Truth truth, const optics::Mask* mask);

// From [simulation], and the settings in [camera].
Truth read_truth(const io::Config& rig, const optics::Bench& bench);

}  // namespace metarig::rigs
