#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "io/spectra/written_curve.h"

namespace metarig::io {

bool is_jcamp(std::string_view text);

// A curve for each block of a JCAMP-DX file that has XYDATA or XYPOINTS.
std::vector<WrittenCurve> parse_jcamp(std::string_view text, const std::string& origin);

}  // namespace metarig::io
