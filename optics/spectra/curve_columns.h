#pragma once

#include <string>
#include <vector>

#include "optics/spectra/curve_role.h"

namespace metarig::optics {

// By what the user settled, or else by the headings, or else by where the curves peak.
std::vector<int> choose_columns(const io::Spectrum& file, const CurveRequest& request);

// For messages: "column 2 ('Dark')", counted among the columns of values.
std::string column_label(const io::Spectrum& file, int column);
std::vector<std::string> column_labels(const io::Spectrum& file, const std::vector<int>& columns);

// Empty where a spectrum has none.
std::string caption_at(const io::Spectrum& file, int column);

}  // namespace metarig::optics
