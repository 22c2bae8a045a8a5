#include "drivers/bit_alignment.h"

#include <algorithm>
#include <string>

#include "io/system/vectorise.h"

namespace metarig::drivers {
namespace {

METARIG_VECTORISED std::size_t count_above(std::span<const std::uint16_t> pixels,
                                           std::uint16_t limit) {
  std::uint32_t count = 0;
  for (const std::uint16_t value : pixels) count += value > limit ? 1 : 0;
  return count;
}

METARIG_VECTORISED void shift_down(std::span<std::uint16_t> pixels, int bits) {
  for (std::uint16_t& value : pixels) value >>= bits;
}

std::uint16_t largest_value(int bit_depth) { return (1U << bit_depth) - 1; }

}  // namespace

BitAlignment read_bit_alignment(const io::Config& camera) {
  const std::string name =
      camera.choice("bit_alignment", "auto", {"auto", "low", "high"},
                    "This says whether pixel values lie in the low or the high bits of a 16-bit "
                    "word; \"auto\" tells it from the first frames.");
  if (name == "auto") return BitAlignment::kUnknown;
  return name == "low" ? BitAlignment::kLow : BitAlignment::kHigh;
}

BitAlignment judge_bit_alignment(std::span<const std::uint16_t> pixels, int bit_depth) {
  constexpr std::size_t kEnoughWitnesses = 256;
  if (bit_depth == 16) return BitAlignment::kLow;
  if (count_above(pixels, largest_value(bit_depth)) > pixels.size() / 10) {
    return BitAlignment::kHigh;
  }
  // Only a pixel that differs from the one before says anything: a black level of 64 leaves the
  // lowest four bits idle in either alignment.
  const unsigned spare_bits = (1U << (16 - bit_depth)) - 1;
  std::size_t witnesses = 0;
  std::size_t using_spare_bits = 0;
  for (std::size_t i = 1; i < pixels.size(); ++i) {
    if (pixels[i] == pixels[i - 1]) continue;
    ++witnesses;
    using_spare_bits += (pixels[i] & spare_bits) != 0 ? 1 : 0;
  }
  if (witnesses <= std::min(kEnoughWitnesses, pixels.size() / 8)) return BitAlignment::kUnknown;
  return using_spare_bits < witnesses / 5 ? BitAlignment::kHigh : BitAlignment::kLow;
}

bool move_to_low_bits(std::span<std::uint16_t> pixels, int bit_depth, BitAlignment alignment) {
  if (alignment == BitAlignment::kHigh) {
    shift_down(pixels, 16 - bit_depth);
    return true;
  }
  const std::uint16_t full_scale = largest_value(bit_depth);
  const std::size_t too_large = count_above(pixels, full_scale);
  if (too_large == 0) return true;
  if (too_large > pixels.size() / 100) return false;
  for (std::uint16_t& value : pixels) value = std::min(value, full_scale);
  return true;
}

}  // namespace metarig::drivers
