#pragma once

#include <string>
#include <vector>

#include "optics/layout/layout.h"
#include "optics/lenses/lens_pair.h"

// What a bench's named lenses do to a layout's tiles, and what a mask can do about it.
namespace metarig::optics {

// For a point at the image's centre. Lengths are on the sensor, as the RMS over the tiles.
struct LensCost {
  double spot_sigma_um = 0;
  // The largest distance between two colours, and what the layout's colour shifts leave of it.
  double colour_shift_um = 0;
  double colour_shift_left_um = 0;
  // In the tile and the colour that keep least.
  double light_kept = 1;
  double display_distance_mm = 0;
  double sensor_distance_mm = 0;
};

// The bench must name its lenses.
LensCost lens_cost(const Layout& layout, const Bench& bench);

// Gives the layout the colour shifts of the bench's named lenses, if it has any. With `refocus`,
// sub-masks first get weak lenses that bring them to one focus; `warnings` says when they cannot.
Layout allow_for_lenses(Layout layout, const Bench& bench, bool refocus,
                        std::vector<std::string>& warnings);

}  // namespace metarig::optics
