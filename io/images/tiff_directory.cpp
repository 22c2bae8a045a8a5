#include "io/images/tiff_directory.h"

#include <algorithm>

#include "io/storage/byte_order.h"

namespace metarig::io {

TiffDirectory::TiffDirectory(std::string_view tiff)
    : tiff_(tiff),
      order_(tiff.starts_with("II") ? std::endian::little : std::endian::big),
      offset_bytes_(number(2, 2) == 43 ? 8 : 4) {
  const std::uint64_t directory = number(offset_bytes_, offset_bytes_);
  const std::size_t count_bytes = offset_bytes_ == 8 ? 8 : 2;
  entries_ = std::min<std::uint64_t>(number(directory, count_bytes), 0xFFFF);
  first_entry_ = directory + count_bytes;
}

// An entry is a tag, a type, a count, and the values or, if they do not fit, their offset.
std::uint64_t TiffDirectory::value(TiffTag tag, std::uint64_t fallback) const {
  constexpr std::uint64_t kShort = 3;
  constexpr std::uint64_t kLong = 4;
  for (std::uint64_t index = 0; index < entries_; ++index) {
    const std::uint64_t at = entry(index);
    if (number(at, 2) != static_cast<std::uint64_t>(tag)) continue;
    const std::uint64_t type = number(at + 2, 2);
    const std::size_t size = type == kShort ? 2 : type == kLong ? 4 : 8;
    const std::uint64_t field = at + 4 + offset_bytes_;
    const bool fits = number(at + 4, offset_bytes_) <= offset_bytes_ / size;
    return number(fits ? field : number(field, offset_bytes_), size);
  }
  return fallback;
}

bool TiffDirectory::has_next_image() const { return number(entry(entries_), offset_bytes_) != 0; }

std::uint64_t TiffDirectory::number(std::uint64_t offset, std::size_t size) const {
  return offset > tiff_.size() ? 0 : unsigned_at(tiff_, offset, size, order_);
}

std::uint64_t TiffDirectory::entry(std::uint64_t index) const {
  return first_entry_ + index * (4 + 2 * offset_bytes_);
}

}  // namespace metarig::io
