#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/array.h"
#include "io/config/config.h"
#include "optics/mask.h"

// A spatial light modulator in place of the metasurface. It serves one wavelength.
namespace metarig::optics {

// The table [slm].
struct SlmOptions {
  int width_px = 0;
  int height_px = 0;
  double pitch_um = 0;
  // The grey level that delays the light by 2π.
  int turn_level = 256;
  int submask = 0;
};

// A mask of several colours must be told which to take.
SlmOptions read_slm_options(const io::Config& table, const Mask& mask);

struct SlmPicture {
  io::Array<std::uint16_t> levels;  // height × width, with the axis in the middle
  double period_px = 0;
  std::vector<std::string> warnings;
};

// Throws InputError when the SLM's pixels are too coarse, or too few, for one period.
SlmPicture draw_on_slm(const Mask& mask, const SlmOptions& slm);

}  // namespace metarig::optics
