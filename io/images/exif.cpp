#include "io/images/exif.h"

#include "io/storage/byte_order.h"

namespace metarig::io {
namespace {

// The TIFF structure inside the JPEG's EXIF segment; empty without one.
std::string_view exif_block(std::string_view jpeg) {
  constexpr std::string_view kSignature("Exif\0\0", 6);
  constexpr std::uint32_t kApp1 = 0xFFE1;
  constexpr std::uint32_t kStartOfScan = 0xFFDA;
  for (std::size_t at = 2; at + 4 <= jpeg.size();) {
    const std::uint32_t marker = unsigned_at(jpeg, at, 2);
    const std::uint32_t length = unsigned_at(jpeg, at + 2, 2);
    if (marker == kStartOfScan || length < 2) break;
    const std::string_view body = jpeg.substr(at + 4, length - 2);
    if (marker == kApp1 && body.starts_with(kSignature)) return body.substr(kSignature.size());
    at += 2 + length;
  }
  return {};
}

}  // namespace

// Its first directory is a count, and then entries of a tag, a type, a count and a value.
int exif_orientation(std::string_view jpeg) {
  constexpr std::uint64_t kOrientationTag = 274;
  constexpr std::uint64_t kLongType = 4;
  constexpr std::size_t kEntryBytes = 12;
  const std::string_view tiff = exif_block(jpeg);
  const auto number = [&](std::size_t at, std::size_t size) {
    return unsigned_at(tiff, at, size,
                       tiff.starts_with("II") ? std::endian::little : std::endian::big);
  };
  const std::size_t directory = number(4, 4);
  for (std::size_t index = 0; index < number(directory, 2); ++index) {
    const std::size_t entry = directory + 2 + index * kEntryBytes;
    if (number(entry, 2) != kOrientationTag) continue;
    const std::uint64_t orientation = number(entry + 8, number(entry + 2, 2) == kLongType ? 4 : 2);
    if (orientation >= 1 && orientation <= 8) return static_cast<int>(orientation);
  }
  return 1;
}

}  // namespace metarig::io
