#include "io/images/bmp_writer.h"

namespace metarig::io {

std::string encode_bmp(const Array<std::uint8_t>& pixels) {
  constexpr int kInfoBytes = 40;
  constexpr int kGreys = 256;
  constexpr int kPixelsStart = 14 + kInfoBytes + 4 * kGreys;
  constexpr int kOnePlaneOfEightBits = 8 << 16 | 1;
  const int height = pixels.extent(0);
  const int width = pixels.extent(1);
  const int row_bytes = (width + 3) / 4 * 4;

  std::string bytes = "BM";
  const auto append = [&](int word) {
    for (int shift = 0; shift < 32; shift += 8) bytes += static_cast<char>(word >> shift & 0xFF);
  };
  for (const int word : {kPixelsStart + height * row_bytes, 0, kPixelsStart}) append(word);
  // Uncompressed, and of no stated resolution.
  for (const int word :
       {kInfoBytes, width, height, kOnePlaneOfEightBits, 0, height * row_bytes, 0, 0, kGreys, 0}) {
    append(word);
  }
  for (int grey = 0; grey < kGreys; ++grey) append(grey * 0x010101);
  for (int row = height - 1; row >= 0; --row) {
    bytes.append(pixels.slice(row).begin(), pixels.slice(row).end());
    bytes.append(row_bytes - width, '\0');
  }
  return bytes;
}

}  // namespace metarig::io
