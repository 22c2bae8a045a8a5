#pragma once

#include <optional>

#include "calibration/frames/plane.h"

namespace metarig::calibration {

// What a frame's values tell of the camera and of the exposure. Levels are in the file's units.
struct FrameLevels {
  // Nothing for values that are not whole numbers of up to 16 bits.
  std::optional<int> bit_depth;
  bool left_justified = false;
  double peak = 0;
  // In any plane, at the peak, if that is where the camera's range ends.
  int clipped_pixels = 0;
  // In the darkest parts of the frame, as the mean of the planes.
  double background = 0;
  double noise = 0;
};

// Of planes × rows × columns. Without `bit_depth`, it is the least that holds the values.
FrameLevels measure_levels(const io::Array<float>& frame, std::optional<int> bit_depth);

struct Blemishes {
  int stamp_pixels = 0;
  int hot_pixels = 0;
};

// Takes a camera's stamp and its hot pixels out of planes × rows × columns.
Blemishes remove_blemishes(io::Array<float>& frame);

// Each plane less its own background.
io::Array<float> above_background(io::Array<float> frame);

}  // namespace metarig::calibration
