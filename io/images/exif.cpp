#include "io/images/exif.h"

#include "io/images/tiff_directory.h"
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

int exif_orientation(std::string_view jpeg) {
  const std::uint64_t orientation = TiffDirectory(exif_block(jpeg)).value(TiffTag::kOrientation, 1);
  return orientation >= 1 && orientation <= 8 ? static_cast<int>(orientation) : 1;
}

}  // namespace metarig::io
