#pragma once

#include <cstdint>
#include <span>

#include "io/config/config.h"

namespace metarig::drivers {

// Which end of a 16-bit word holds the values of a camera with fewer bits.
enum class BitAlignment { kUnknown, kLow, kHigh };

// The key bit_alignment of the table [camera]. Its default, "auto", gives kUnknown.
BitAlignment read_bit_alignment(const io::Config& camera);

// What hundreds of a frame's pixels agree on, so that no stamp or hot pixel decides it. A flat
// frame may not tell. Decide once for all frames of a camera or a folder.
BitAlignment judge_bit_alignment(std::span<const std::uint16_t> pixels, int bit_depth);

// Brings the values into the low `bit_depth` bits; kUnknown counts as kLow. Stray values that are
// too large, such as a stamp, become full scale. Returns false, and changes nothing, when more
// than 1 % are too large: the bit depth or the alignment is then wrong.
[[nodiscard]] bool move_to_low_bits(std::span<std::uint16_t> pixels, int bit_depth,
                                    BitAlignment alignment);

}  // namespace metarig::drivers
