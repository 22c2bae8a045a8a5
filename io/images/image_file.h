#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

#include "io/array.h"

namespace metarig::io {

inline constexpr std::int64_t kMaxImagePixels = 1 << 26;

struct Image {
  Array<std::uint16_t> samples;  // height × width × channels: 1 for grey, 3 for colour
  int full_scale = 255;          // or 65535, or the maximum that a PGM or PPM states
  bool lossy = false;
};

// PNG, JPEG, TIFF, BMP, WebP, JPEG 2000, PBM, PGM or PPM, told apart by content. Transparent parts
// lie on black, CMYK becomes RGB, and a JPEG is turned upright as its EXIF tag says. Samples of a
// floating-point TIFF must be whole numbers up to 65535, or lie between 0 and 1. `origin` names
// the source in messages.
Image decode_image(std::string_view bytes, const std::string& origin);
Image read_image(const std::filesystem::path& file);

// By the extension. Formats that cannot be read count too, so that they are refused instead of
// silently left out.
bool names_image(const std::filesystem::path& file);

// The bytes of a PNG file, from height × width (grey) or height × width × 3 (RGB).
std::string encode_png(const Array<std::uint8_t>& pixels);
std::string encode_png(const Array<std::uint16_t>& pixels);

}  // namespace metarig::io
