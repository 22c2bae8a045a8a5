#pragma once

#include <cstdint>

#include "calibration/calibration.h"

namespace metarig::calibration {

// All the arithmetic from one image's raw pixels to its feature maps, in multiply-accumulates. A
// lone addition counts as one. Checks of a frame that leave its features as they are do not count.
struct ReadOutMacs {
  // In faint light: the mean of an image's frames, at each pixel that is used.
  std::int64_t averaging = 0;
  // Dark frame and flat field.
  std::int64_t correction = 0;
  // The samples of all tiles, and their differences.
  std::int64_t sampling = 0;
  // Comparing the frame with the known image, to correct the drift.
  std::int64_t tracking = 0;

  std::int64_t total() const { return averaging + correction + sampling + tracking; }
};

// Of the calibration's lean read-out, or else of the full one. `layout` is the placed mask's.
ReadOutMacs count_read_out_macs(const Calibration& calibration, const optics::Layout& layout);

}  // namespace metarig::calibration
