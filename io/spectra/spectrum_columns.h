#pragma once

#include <string>
#include <vector>

#include "io/spectra/number_table.h"
#include "io/spectra/spectrum.h"

namespace metarig::io {

// Where a table holds one curve.
struct CurveColumns {
  std::string name;
  int axis = 0;
  int values = 0;
  // Of the axis, as far as the headings tell.
  SpectralUnit unit = SpectralUnit::kDetect;
  std::string caption;  // see Spectrum::captions
};

// Reads the headings. The axis is the first column unless they name another; plot digitisers
// give each curve its own. With `unit_given`, what they say of units is not looked at.
std::vector<CurveColumns> find_curves(const NumberTable& table, bool unit_given,
                                      const std::string& origin);

}  // namespace metarig::io
