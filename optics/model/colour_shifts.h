#pragma once

#include <array>
#include <span>

#include "optics/model/colour_model.h"

namespace metarig::optics {

// In display pixels, along the mask's own axes.
struct Offset {
  double row = 0;
  double column = 0;
};

// How far the lenses move each colour's image in one tile. A part common to all does not matter.
struct Landing {
  Offset tile;  // from the axis
  std::array<Offset, kColours> shift{};
};

// How far the lenses move each colour from the mean of the three, as a cubic over the PSF.
struct ColourShifts {
  static constexpr int kTerms = 10;

  // Of the tiles from the axis, along either axis. The cubic is in these units, and stops there.
  double reach_px = 1;
  // Colour; row, column; 1, r, c, r², rc, c², r³, r²c, rc², c³.
  std::array<double, kColours * 2 * kTerms> coefficients{};

  Offset at(int colour, Offset place) const;
  bool operator==(const ColourShifts&) const = default;
};

ColourShifts fit_colour_shifts(std::span<const Landing> landings);

// The largest distance between two colours, as the RMS over the tiles. With `allowed_for`, what
// is left of it.
double misregistration_px(std::span<const Landing> landings, const ColourShifts& allowed_for = {});

}  // namespace metarig::optics
