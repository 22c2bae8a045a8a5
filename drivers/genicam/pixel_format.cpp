#include "drivers/genicam/pixel_format.h"

#include <algorithm>
#include <cstdlib>

#include "io/system/vectorise.h"

namespace metarig::drivers {
namespace {

inline int word_at(const std::uint8_t* bytes, bool big_endian) {
  return big_endian ? bytes[0] << 8 | bytes[1] : bytes[1] << 8 | bytes[0];
}

METARIG_VECTORISED void unpack_words(const std::uint8_t* __restrict bytes, bool big_endian,
                                     std::uint16_t* __restrict pixels, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) pixels[i] = word_at(bytes + 2 * i, big_endian);
}

// The two packed formats differ only in the first pixel of each pair.
inline int first_of_pair(const std::uint8_t* bytes, bool low_bits_first) {
  const int nibble = bytes[1] & 0x0F;
  return low_bits_first ? nibble << 8 | bytes[0] : bytes[0] << 4 | nibble;
}

METARIG_VECTORISED void unpack_pairs(const std::uint8_t* __restrict bytes, bool low_bits_first,
                                     std::uint16_t* __restrict pixels, std::size_t count) {
  const std::size_t pairs = count / 2;
  for (std::size_t i = 0; i < pairs; ++i) {
    pixels[2 * i] = first_of_pair(bytes + 3 * i, low_bits_first);
    pixels[2 * i + 1] = bytes[3 * i + 2] << 4 | bytes[3 * i + 1] >> 4;
  }
  if (count % 2 != 0) pixels[count - 1] = first_of_pair(bytes + 3 * pairs, low_bits_first);
}

std::int64_t roughness(std::span<const std::uint8_t> bytes, bool big_endian) {
  std::int64_t sum = 0;
  for (std::size_t i = 0; i + 4 <= bytes.size(); i += 2) {
    sum += std::abs(word_at(&bytes[i], big_endian) - word_at(&bytes[i + 2], big_endian));
  }
  return sum;
}

}  // namespace

std::string_view pixel_format_name(PixelFormat format) {
  return std::ranges::find(kPixelFormats, format, &NamedPixelFormat::format)->name;
}

void unpack_pixels(PixelFormat format, std::endian order, std::span<const std::uint8_t> payload,
                   std::span<std::uint16_t> pixels) {
  if (wire_bits(format) == 8) {
    std::copy_n(payload.begin(), pixels.size(), pixels.begin());
  } else if (wire_bits(format) == 12) {
    unpack_pairs(payload.data(), format == PixelFormat::kMono12p, pixels.data(), pixels.size());
  } else {
    unpack_words(payload.data(), order == std::endian::big, pixels.data(), pixels.size());
  }
}

// Swapping the bytes multiplies a sensor's noise by up to 256.
std::optional<std::endian> guess_byte_order(std::span<const std::uint8_t> payload) {
  constexpr int kClearRatio = 4;
  const std::int64_t as_little = roughness(payload, false);
  const std::int64_t as_big = roughness(payload, true);
  if (as_big > kClearRatio * as_little) return std::endian::little;
  if (as_little > kClearRatio * as_big) return std::endian::big;
  return std::nullopt;
}

}  // namespace metarig::drivers
