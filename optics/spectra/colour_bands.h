#pragma once

#include <optional>

#include "optics/model/colour_model.h"

namespace metarig::optics {

// Where a curve's light lies, above its floor. A colour's band is the wavelengths that are nearest
// to its design wavelength.
struct ColourBands {
  ColourBands(const io::Spectrum& curves, int column, const PerColour& design_nm);

  // The colour that has most of the light, if one has.
  std::optional<int> primary() const;

  PerColour share{};
  double peak_nm = 0;
  double floor_share = 0;  // the least value over the peak
  double centre_nm = 0;    // of mass; 0 for a flat curve
};

// False for a bench whose sub-masks work at much the same wavelength.
bool are_distinct_colours(const PerColour& design_nm);

}  // namespace metarig::optics
