#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

#include "calibration/finding.h"
#include "io/array.h"
#include "optics/colour_model.h"
#include "optics/mask.h"

namespace metarig::calibration {

// All that was measured of one rig with one mask.
struct Calibration {
  std::string mask_id;
  bool simulated = false;
  int frames = 0;
  Findings findings;

  optics::Crosstalk crosstalk{};
  optics::Crosstalk crosstalk_sigma{};
  // The nominal model, with the measured weights and wavelengths.
  optics::ColourModel colours;

  // Both as optics::predicted_taps() lays them out and scales them.
  io::Array<float> psf;
  io::Array<float> designed_psf;
  // A raw frame of a test pattern at the capture exposure.
  io::Array<std::uint16_t> sample_frame;
};

Calibration read_calibration(const std::filesystem::path& file);
// Also throws InputError when it is the calibration of another mask.
Calibration read_calibration(const std::filesystem::path& file, const optics::Mask& mask);

}  // namespace metarig::calibration
