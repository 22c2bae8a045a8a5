#pragma once

#include <cstdint>

#include "io/array.h"
#include "optics/layout/layout.h"

namespace metarig::calibration {

enum class PatternKind {
  kHarsh,    // strong at every scale and in each colour alone: the most to learn from
  kNatural,  // mostly smooth, with colours that go together, like a photograph
};

// A seeded random image, 3 × height × width.
io::Array<std::uint8_t> test_pattern(const optics::Layer& layer, PatternKind kind,
                                     std::uint64_t seed);

// A pattern from 0 to 1, as a perfect display would show it.
io::Array<float> light_of_codes(const io::Array<std::uint8_t>& codes);

// The natural patterns that a twin is judged on.
inline constexpr int kValidationPatterns = 12;
io::Array<std::uint8_t> validation_pattern(const optics::Layer& layer, std::uint64_t seed,
                                           int index);

}  // namespace metarig::calibration
