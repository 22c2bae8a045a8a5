#include <algorithm>
#include <array>
#include <bit>
#include <cstdlib>

#include "io/error.h"
#include "io/images/image_formats.h"
#include "io/storage/byte_order.h"

namespace metarig::io {
namespace {

// Windows's bitmap, with any of its headers.
class Bitmap {
 public:
  Bitmap(std::string_view bytes, const std::string& origin) : bytes_(bytes), origin_(origin) {
    const std::int64_t width = early_ ? field(18, 2) : static_cast<std::int32_t>(field(18));
    const std::int64_t height = early_ ? field(20, 2) : static_cast<std::int32_t>(field(22));
    const bool indexed = bits_ == 1 || bits_ == 4 || bits_ == 8;
    const bool masked = bits_ == 16 || bits_ == 32;
    require((early_ || field(14) >= 40) && field(10) <= bytes.size());
    require(coding_ == kPlain
                ? indexed || masked || bits_ == 24
                : (coding_ == kRuns8 && bits_ == 8) || (coding_ == kRuns4 && bits_ == 4) ||
                      (coding_ == kMasks && masked));
    shape_ = checked_image_shape(std::abs(height), width, 3, origin);
    top_down_ = height < 0;
  }

  Image decode() const {
    const Array<std::uint32_t> pixels = coding_ == kRuns8 || coding_ == kRuns4 ? runs() : rows();
    const std::vector<std::uint32_t> colours = palette();
    const bool grey = !colours.empty() && std::ranges::all_of(colours, [](std::uint32_t colour) {
      return colour == (colour & 255) * 0x010101;
    });
    const std::array<std::uint32_t, 4> mask = masks();
    const auto part = [&](std::uint32_t pixel, int index) -> std::uint32_t {
      return mask[index] == 0 ? 0 : on_black(255, pixel & mask[index], mask[index]);
    };
    // An opacity of nothing but zeros is padding.
    const bool opaque =
        std::ranges::none_of(pixels, [&](std::uint32_t pixel) { return (pixel & mask[3]) != 0; });
    Image image{Array<std::uint16_t>({shape_[0], shape_[1], grey ? 1 : 3})};
    std::uint16_t* sample = image.samples.data();
    for (int y = 0; y < shape_[0]; ++y) {
      for (std::uint32_t pixel : pixels.slice(top_down_ ? y : shape_[0] - 1 - y)) {
        if (!colours.empty()) pixel = pixel < colours.size() ? colours[pixel] : 0;
        for (int c = 0; c < image.samples.extent(2); ++c) {
          *sample++ = on_black(part(pixel, c), opaque ? 255 : part(pixel, 3), 255);
        }
      }
    }
    return image;
  }

 private:
  enum Coding { kPlain, kRuns8, kRuns4, kMasks };

  std::uint32_t field(std::size_t at, std::size_t size = 4) const {
    return unsigned_at(bytes_, at, size, std::endian::little);
  }

  void require(bool sound) const {
    if (!sound) throw InputError("{}: the BMP is truncated or damaged", origin_);
  }

  std::vector<std::uint32_t> palette() const {
    if (bits_ > 8) return {};
    const std::uint32_t stated = early_ ? 0 : field(46);
    std::vector<std::uint32_t> colours(stated == 0 ? 1U << bits_ : std::min(stated, 1U << bits_));
    for (std::size_t i = 0; i < colours.size(); ++i) {
      colours[i] = field(14 + field(14) + i * (early_ ? 3 : 4), 3);
    }
    return colours;
  }

  // The bits of red, green, blue and opacity.
  std::array<std::uint32_t, 4> masks() const {
    if (coding_ == kMasks)
      return {field(54), field(58), field(62), field(14) >= 56 ? field(66) : 0};
    if (bits_ == 16) return {0x7C00, 0x3E0, 0x1F, 0};
    return {0xFF0000, 0xFF00, 0xFF, 0};
  }

  // Of a row that starts at that byte.
  std::uint32_t pixel_at(std::size_t start, std::size_t x) const {
    if (bits_ >= 8) return field(start + x * bits_ / 8, bits_ / 8);
    return field(start + x * bits_ / 8, 1) >> (8 - bits_ - x * bits_ % 8) & ((1 << bits_) - 1);
  }

  Array<std::uint32_t> rows() const {
    const std::size_t width = shape_[1];
    const std::size_t row_bytes = (width * bits_ + 31) / 32 * 4;
    require(row_bytes * (shape_[0] - 1) + (width * bits_ + 7) / 8 <= bytes_.size() - field(10));
    Array<std::uint32_t> pixels({shape_[0], shape_[1]});
    for (int y = 0; y < shape_[0]; ++y) {
      for (std::size_t x = 0; x < width; ++x) pixels(y, x) = pixel_at(field(10) + y * row_bytes, x);
    }
    return pixels;
  }

  // Pairs of a count and a value. After a count of 0, the value is a command or counts plain
  // pixels.
  Array<std::uint32_t> runs() const {
    enum Command { kEndRow, kEndImage, kMove };
    Array<std::uint32_t> pixels({shape_[0], shape_[1]});
    std::int64_t x = 0;
    std::int64_t y = 0;
    const auto put = [&](std::uint32_t pixel) {
      if (x < shape_[1]) pixels(y, x++) = pixel;
    };
    for (std::size_t at = field(10); y < shape_[0]; at += 2) {
      require(at + 2 <= bytes_.size());
      const std::uint32_t count = field(at, 1);
      const std::uint32_t value = field(at + 1, 1);
      if (count > 0) {
        for (std::uint32_t i = 0; i < count; ++i) put(pixel_at(at + 1, bits_ == 4 ? i % 2 : 0));
      } else if (value == kEndRow || value == kEndImage) {
        x = 0;
        y = value == kEndRow ? y + 1 : shape_[0];
      } else if (value == kMove) {
        at += 2;
        x += field(at, 1);
        y += field(at + 1, 1);
      } else {
        for (std::uint32_t i = 0; i < value; ++i) put(pixel_at(at + 2, i));
        at += (value * bits_ + 15) / 16 * 2;
      }
    }
    return pixels;
  }

  std::string_view bytes_;
  const std::string& origin_;
  bool early_ = field(14) == 12;  // the header of Windows 2 and OS/2
  std::uint32_t bits_ = field(early_ ? 24 : 28, 2);
  std::uint32_t coding_ = early_ ? 0 : field(30);
  Shape shape_;
  bool top_down_ = false;
};

}  // namespace

Image decode_bmp(std::string_view bytes, const std::string& origin) {
  return Bitmap(bytes, origin).decode();
}

}  // namespace metarig::io
