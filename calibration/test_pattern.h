#pragma once

#include <cstdint>

#include "io/array.h"
#include "optics/layout.h"

namespace metarig::calibration {

enum class PatternKind {
  kHarsh,    // strong at every scale and in each colour alone: the most to learn from
  kNatural,  // mostly smooth, with colours that go together, like a photograph
};

// A seeded random image, 3 × height × width.
io::Array<std::uint8_t> test_pattern(const optics::Layer& layer, PatternKind kind,
                                     std::uint64_t seed);

}  // namespace metarig::calibration
