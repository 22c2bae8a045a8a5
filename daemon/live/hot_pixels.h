#pragma once

#include <cstdint>

#include "io/array.h"

namespace metarig::daemon {

// What most of a frame is like.
struct Background {
  int level_dn = 0;
  double noise_dn = 1;  // a standard deviation, of at least 1
};

Background background_of(const io::Array<std::uint16_t>& pixels);

// Gives each hot pixel the value of its brightest neighbour, and counts them. It needs no dark
// frame: a hot pixel stands alone, where even the smallest spot of light lifts its neighbours too.
int mend_hot_pixels(io::Array<std::uint16_t>& pixels, const Background& background,
                    int full_scale_dn);

}  // namespace metarig::daemon
