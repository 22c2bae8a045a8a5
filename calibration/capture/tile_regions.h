#pragma once

#include <vector>

#include "calibration/calibration.h"

namespace metarig::calibration {

// For each tile and pilot, the part of a frame that capture reads, for as long as the bench has
// moved by at most `max_shift_px`. All lie within the frame, from left to right.
std::vector<drivers::Region> tile_regions(const Calibration& calibration,
                                          const optics::Layout& layout, double max_shift_px);

}  // namespace metarig::calibration
