#pragma once

#include <cstdint>
#include <string>

#include "io/storage/hdf5.h"
#include "optics/model/colour_model.h"
#include "rigs/rig.h"

// The part of a calibration file that describes the rig, which calibration/ uses and the simulator
// replays. It lies here so that neither includes the other.
namespace metarig::rigs {

inline constexpr io::Format kCalibrationFormat{"calibration", 2};
// The unit of the display points that `camera_from_display` takes, and the number of its terms.
inline constexpr double kGeometryUnitPx = 256;
inline constexpr int kGeometryTerms = 8;

// By the names in the file, which docs/formats.md explains.
struct StoredCalibration {
  std::string mask_id;
  RigInfo setup;
  int frames = 0;
  double settle_s = 0;
  int queued_frames = 0;
  int exposure_lag_frames = 0;
  int exposure_refresh_periods = 0;
  double brightness = 0;
  double dark_dn_per_s = 0;
  double gain_dn_per_e = 0;
  double read_noise_dn = 0;
  double saturation_dn = 0;
  io::Array<float> dark;
  io::Array<float> flat_gain;
  io::Array<std::int32_t> defects;
  io::Array<float> display_response;
  io::Array<float> twin_taps;
  io::Array<double> camera_from_display;  // x's terms, then y's
  optics::ColourModel colours;
};

// Throws InputError for what is missing or has the wrong shape.
StoredCalibration read_stored_calibration(const io::Hdf5Reader& file);
void write_stored_calibration(io::Hdf5Writer& file, const StoredCalibration& stored);

// The settings that a calibration depends on, under the names that users know them by.
io::Json describe_setup(const RigInfo& rig);

// Throws InputError unless a number that was read under `name` is an int from `least` up.
int stored_integer(const io::Hdf5Reader& file, const char* name, double value, int least = 0);

}  // namespace metarig::rigs
