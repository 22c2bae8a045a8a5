#include "io/exif.h"

#include "io/byte_order.h"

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

int exif_orientation(std::string_view jpeg) {
  constexpr std::uint32_t kOrientationTag = 0x0112;
  constexpr std::size_t kEntryBytes = 12;
  const std::string_view tiff = exif_block(jpeg);
  const std::endian order = tiff.starts_with("II") ? std::endian::little : std::endian::big;
  const std::size_t directory = unsigned_at(tiff, 4, 4, order);
  const std::uint32_t entries = unsigned_at(tiff, directory, 2, order);
  for (std::uint32_t entry = 0; entry < entries; ++entry) {
    const std::size_t at = directory + 2 + entry * kEntryBytes;
    if (unsigned_at(tiff, at, 2, order) != kOrientationTag) continue;
    const int orientation = static_cast<int>(unsigned_at(tiff, at + 8, 2, order));
    if (orientation >= 1 && orientation <= 8) return orientation;
  }
  return 1;
}

}  // namespace metarig::io
