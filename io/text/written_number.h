#pragma once

#include <optional>
#include <string_view>

namespace metarig::io {

// The finite value of a number as people write it, given its decimal mark ('.' or ','). It may
// have a plus or a typographic minus, an exponent, thousands in groups of three, or a per cent
// sign, which divides it by 100. The process's locale plays no part.
std::optional<double> parse_written_number(std::string_view text, char decimal_mark);

}  // namespace metarig::io
