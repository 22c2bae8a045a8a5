#pragma once

#include <bit>
#include <cstdint>
#include <string_view>

namespace metarig::io {

enum class TiffTag {
  kWidth = 256,
  kHeight = 257,
  kBitsPerSample = 258,
  kCompression = 259,
  kPhotometric = 262,
  kOrientation = 274,
  kSamplesPerPixel = 277,
  kPlanarConfiguration = 284,
};

// The tags of the first image in a TIFF or BigTIFF file, or in an EXIF block. Whatever lies past
// the end of the bytes counts as absent.
class TiffDirectory {
 public:
  explicit TiffDirectory(std::string_view tiff);

  // The first value of an integer tag.
  std::uint64_t value(TiffTag tag, std::uint64_t fallback) const;
  bool has_next_image() const;

 private:
  std::uint64_t number(std::uint64_t offset, std::size_t size) const;
  std::uint64_t entry(std::uint64_t index) const;

  std::string_view tiff_;
  std::endian order_;
  std::size_t offset_bytes_;
  std::uint64_t first_entry_ = 0;
  std::uint64_t entries_ = 0;
};

}  // namespace metarig::io
