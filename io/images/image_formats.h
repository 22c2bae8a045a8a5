#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "io/images/image_file.h"

// The decoders behind decode_image(), one for each format. Each throws InputError for a damaged
// file.
namespace metarig::io {

// Empty if it is of no format that can be read.
std::string_view image_format(std::string_view bytes);

Image decode_png(std::string_view bytes, const std::string& origin);
Image decode_jpeg(std::string_view bytes, const std::string& origin);
Image decode_jpeg2000(std::string_view bytes, const std::string& origin);
Image decode_webp(std::string_view bytes, const std::string& origin);
Image decode_bmp(std::string_view bytes, const std::string& origin);
Image decode_pnm(std::string_view bytes, const std::string& origin);

struct TiffPage {
  std::uint64_t directory = 0;  // its place in the file
  int plane = 0;                // above 0 in a long stack of ImageJ's, which has a single directory
  Shape shape;                  // height × width × 1 or 3
  int full_scale = 0;           // 0 where the type of the samples implies none
  bool lossy = false;
};

// Without thumbnails.
std::vector<TiffPage> tiff_pages(std::string_view bytes, const std::string& origin);
// On black where it is transparent.
Array<float> decode_tiff(std::string_view bytes, const std::string& origin, const TiffPage& page);

// Refuses an image with no pixels, or too many.
Shape checked_image_shape(std::int64_t height, std::int64_t width, int channels,
                          const std::string& origin);

// A sample with so much opacity, seen against black.
constexpr std::uint16_t on_black(std::uint64_t sample, std::uint64_t opacity,
                                 std::uint64_t opaque) {
  return static_cast<std::uint16_t>((sample * opacity + opaque / 2) / opaque);
}

// The orientations 1 to 8 of EXIF and TIFF are the ways to mirror and transpose.
template <typename Sample>
Array<Sample> upright(Array<Sample> stored, int orientation) {
  if (orientation <= 1 || orientation > 8) return stored;
  const int height = stored.extent(0);
  const int width = stored.extent(1);
  const int channels = stored.extent(2);
  const bool transposed = orientation >= 5;
  const bool flip_rows =
      orientation == 3 || orientation == 4 || orientation == 6 || orientation == 7;
  const bool flip_columns = orientation == 2 || orientation == 3 || orientation >= 7;
  Array<Sample> turned(transposed ? Shape{width, height, channels} : stored.shape());
  for (int row = 0; row < height; ++row) {
    const int y = flip_rows ? height - 1 - row : row;
    for (int column = 0; column < width; ++column) {
      const int x = flip_columns ? width - 1 - column : column;
      for (int channel = 0; channel < channels; ++channel) {
        (transposed ? turned(x, y, channel) : turned(y, x, channel)) = stored(row, column, channel);
      }
    }
  }
  return turned;
}

}  // namespace metarig::io
