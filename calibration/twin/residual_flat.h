#pragma once

#include <span>

#include "calibration/calibration.h"

namespace metarig::calibration {

// The mean of the twin's frames in image pixels, and what the twin expects of it.
struct MeanTwinFrame {
  std::span<const Point> centres;  // on the display
  Plane seen;
  Plane expected;
  int frames = 0;
};

// A flat field from a few frames keeps some of their noise, as a fixed pattern. A feature is a
// small difference of two tiles, so that pattern matters. The twin's many frames show it, and this
// gives the calibration's flat gain with the pattern taken out of the tiles.
Plane refined_flat_gain(const Calibration& calibration, const optics::Layout& layout,
                        const MeanTwinFrame& mean);

}  // namespace metarig::calibration
