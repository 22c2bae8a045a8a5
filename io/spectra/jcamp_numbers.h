#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "io/spectra/written_curve.h"

namespace metarig::io {

struct JcampLine {
  int number = 0;
  std::string_view text;
};

// The lines of a data table in a JCAMP-DX file.
struct JcampTable {
  std::vector<JcampLine> lines;
  bool decimal_commas = false;  // against the standard, but Ocean's programs write them
};

// Of (X++(Y..Y)), plain or compressed: the ordinates, unscaled, with no positions yet.
std::vector<WrittenCurve::Sample> jcamp_ordinates(const JcampTable& table, std::size_t count,
                                                  const std::string& origin);

// Of (XY..XY), unscaled.
std::vector<WrittenCurve::Sample> jcamp_pairs(const JcampTable& table, const std::string& origin);

}  // namespace metarig::io
