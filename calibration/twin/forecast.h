#pragma once

#include <optional>
#include <string>

#include "calibration/calibration.h"
#include "calibration/options.h"

namespace metarig::calibration {

// What `calibrate` would find of a bench that is as its rig file says, and carefully built.
struct Forecast {
  Dose dose;
  io::Seconds exposure{};  // of all the frames of one image
  // In a frame's pixel of the brightest tile, for a white image.
  double tile_e_per_s = 0;
  double well_fill = 0;  // of one frame
  double feature_snr_db = 0;
  // Of the noise's variance. The rest is read noise and dark current.
  double shot_noise_share = 0;
  io::Seconds per_image{};
  io::Seconds calibration_time{};
};

// When features would be too noisy for a network.
std::optional<std::string> light_warning(const Forecast& expected);

// `bench` states a luminance.
Forecast forecast(const optics::Mask& mask, const optics::Bench& bench,
                  const CalibrationOptions& options);

}  // namespace metarig::calibration
