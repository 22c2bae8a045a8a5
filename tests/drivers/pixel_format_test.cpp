#include "drivers/genicam/pixel_format.h"

#include <random>
#include <vector>

#include "tests/support/support.h"

namespace metarig::drivers {
namespace {

using Words = std::vector<std::uint16_t>;

Words unpacked(PixelFormat format, const std::vector<std::uint8_t>& payload, int count,
               std::endian order = std::endian::little) {
  REQUIRE(payload.size() == payload_bytes(format, count));
  Words pixels(count);
  unpack_pixels(format, order, payload, pixels);
  return pixels;
}

TEST_CASE("each pixel format is unpacked as its standard lays it out") {
  CHECK(unpacked(PixelFormat::kMono8, {0x12, 0xFE}, 2) == Words{0x12, 0xFE});
  CHECK(unpacked(PixelFormat::kMono12, {0xBC, 0x0A}, 1) == Words{0xABC});
  CHECK(unpacked(PixelFormat::kMono16, {0xC0, 0xAB}, 1) == Words{0xABC0});
  CHECK(unpacked(PixelFormat::kMono16, {0xAB, 0xC0}, 1, std::endian::big) == Words{0xABC0});
  CHECK(unpacked(PixelFormat::kMono12Packed, {0xAB, 0x3C, 0x12}, 2) == Words{0xABC, 0x123});
  CHECK(unpacked(PixelFormat::kMono12p, {0xBC, 0x3A, 0x12}, 2) == Words{0xABC, 0x123});
}

TEST_CASE("a packed frame may end in half a pair") {
  CHECK(unpacked(PixelFormat::kMono12Packed, {0, 0, 0, 0xAB, 0x0C}, 3) == Words{0, 0, 0xABC});
  CHECK(unpacked(PixelFormat::kMono12p, {0, 0, 0, 0xBC, 0x0A}, 3) == Words{0, 0, 0xABC});
}

TEST_CASE("the byte order is told from a sensor's noise, in either alignment") {
  std::mt19937 random(1);
  for (const double level : {40.0, 256.0, 3000.0}) {
    for (const int shift : {0, 4}) {
      std::normal_distribution<double> noisy(level, std::sqrt(level / 2));
      std::vector<std::uint8_t> little;
      std::vector<std::uint8_t> big;
      for (int i = 0; i < 4096; ++i) {
        const int word = static_cast<int>(noisy(random)) << shift;
        little.insert(little.end(), {std::uint8_t(word), std::uint8_t(word >> 8)});
        big.insert(big.end(), {std::uint8_t(word >> 8), std::uint8_t(word)});
      }
      CHECK(guess_byte_order(little) == std::endian::little);
      CHECK(guess_byte_order(big) == std::endian::big);
    }
  }
  CHECK_FALSE(guess_byte_order(std::vector<std::uint8_t>(64, 0xFF)));
}

}  // namespace
}  // namespace metarig::drivers
