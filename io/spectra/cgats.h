#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "io/spectra/written_curve.h"

namespace metarig::io {

bool is_cgats(std::string_view text);

// A curve for each set in the first table of a CGATS file: Argyll's .sp, .ccss and .ti3, and the
// exports of X-Rite's programs.
std::vector<WrittenCurve> parse_cgats(std::string_view text, const std::string& origin);

}  // namespace metarig::io
