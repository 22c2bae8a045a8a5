#pragma once

#include <string>

#include "drivers/display.h"
#include "io/config/config.h"
#include "optics/bench.h"

namespace metarig::daemon {

// A square in the middle of the display, for looking at the rig by hand.
struct AlignmentPattern {
  std::string name;
  std::string colour = "white";
  int level = 255;
  int size_px = 0;    // zero: as large as the network's images
  int period_px = 8;  // of the checkerboard and the grid
};

// From the keys `pattern`, `colour`, `level`, `size_px` and `period_px`.
AlignmentPattern read_alignment_pattern(const io::Config& request, const optics::Panel& panel);

drivers::Picture draw_alignment_pattern(const AlignmentPattern& pattern, const optics::Panel& panel,
                                        int image_size_px);

}  // namespace metarig::daemon
