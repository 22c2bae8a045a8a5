#include <spdlog/spdlog.h>
#include <tiffio.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdarg>
#include <cstdio>
#include <memory>
#include <utility>

#include "io/arrays/number_type.h"
#include "io/error.h"
#include "io/images/image_formats.h"
#include "io/storage/byte_order.h"

namespace metarig::io {
namespace {

constexpr tmsize_t kMaxTiffBlockBytes = tmsize_t{1} << 30;

// libtiff's view of a file in memory, at one of its pages.
class TiffReader {
 public:
  TiffReader(std::string_view bytes, const std::string& origin) : bytes_(bytes), origin_(origin) {
    const std::unique_ptr<TIFFOpenOptions, decltype(&TIFFOpenOptionsFree)> options(
        TIFFOpenOptionsAlloc(), TIFFOpenOptionsFree);
    TIFFOpenOptionsSetMaxSingleMemAlloc(options.get(), kMaxTiffBlockBytes);
    TIFFOpenOptionsSetErrorHandlerExtR(options.get(), note, &complaint_);
    // It would remark on every private tag that a camera's software writes.
    TIFFOpenOptionsSetWarningHandlerExtR(options.get(), note, nullptr);
    const auto nothing = [](thandle_t) { return 0; };
    const auto size = [](thandle_t self) -> toff_t { return from(self).bytes_.size(); };
    tiff_.reset(TIFFClientOpenExt("TIFF", "rm", this, read, read, seek, nothing, size, nullptr,
                                  nullptr, options.get()));
    require(tiff_ != nullptr);
  }
  TiffReader(const TiffReader&) = delete;
  TiffReader& operator=(const TiffReader&) = delete;

  std::vector<TiffPage> pages() {
    std::vector<TiffPage> found{described()};
    const int planes = TIFFLastDirectory(tiff()) != 0 ? imagej_planes() : 1;
    while (std::ssize(found) < planes) ++found.emplace_back(TiffPage(found.back())).plane;
    while (TIFFLastDirectory(tiff()) == 0) {
      if (TIFFReadDirectory(tiff()) == 0) {
        spdlog::warn("{}: is truncated or damaged after page {}", origin_, found.size());
        break;
      }
      const bool thumbnail = (tag<std::uint32_t>(TIFFTAG_SUBFILETYPE) & FILETYPE_REDUCEDIMAGE) != 0;
      if (!thumbnail) found.push_back(described());
    }
    return found;
  }

  Array<float> decode(const TiffPage& page) {
    require(page.directory == TIFFCurrentDirOffset(tiff()) ||
            TIFFSetSubDirectory(tiff(), page.directory) != 0);
    require(has_every_block());
    shift_ = page.plane * plane_bytes();
    Array<float> samples = is_plain() ? numbers(page.full_scale) : colours();
    if (is_plain() && photometric() == PHOTOMETRIC_MINISWHITE && page.full_scale > 0) {
      for (float& value : samples) value = page.full_scale - value;
    }
    return upright(std::move(samples), tag(TIFFTAG_ORIENTATION));
  }

 private:
  static TiffReader& from(thandle_t self) { return *static_cast<TiffReader*>(self); }

  static tmsize_t read(thandle_t self, void* buffer, tmsize_t size) {
    TiffReader& reader = from(self);
    const std::size_t at = std::min<toff_t>(reader.at_ + reader.shift_, reader.bytes_.size());
    const std::size_t count = reader.bytes_.copy(static_cast<char*>(buffer), size, at);
    reader.at_ += count;
    return static_cast<tmsize_t>(count);
  }

  static toff_t seek(thandle_t self, toff_t offset, int whence) {
    TiffReader& reader = from(self);
    const toff_t base = whence == SEEK_SET   ? 0
                        : whence == SEEK_CUR ? reader.at_
                                             : reader.bytes_.size();
    return reader.at_ = base + offset;
  }

  static int note(TIFF*, void* complaint, const char*, const char* format, va_list arguments) {
    if (complaint == nullptr) return 1;
    std::array<char, 200> text{};
    std::vsnprintf(text.data(), text.size(), format, arguments);
    *static_cast<std::string*>(complaint) = text.data();
    return 1;
  }

  TIFF* tiff() const { return tiff_.get(); }

  template <typename Value = std::uint16_t>
  Value tag(std::uint32_t number, Value fallback = {}) const {
    Value value{};
    return TIFFGetFieldDefaulted(tiff(), number, &value) != 0 ? value : fallback;
  }

  void require(bool sound) const {
    if (sound) return;
    throw InputError("{}: the TIFF is truncated, damaged or of a rare kind{}", origin_,
                     complaint_.empty() ? "" : " (" + complaint_ + ")");
  }

  // In place of a strip that the file does not list, libtiff would read the header as pixels.
  bool has_every_block() const {
    const std::uint32_t count =
        TIFFIsTiled(tiff()) != 0 ? TIFFNumberOfTiles(tiff()) : TIFFNumberOfStrips(tiff());
    return count > 0 && TIFFGetStrileOffset(tiff(), count - 1) != 0;
  }

  int photometric() const {
    return tag<std::uint16_t>(TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
  }
  bool is_grey() const { return photometric() <= PHOTOMETRIC_MINISBLACK; }
  // Whether its samples are the numbers that are wanted.
  bool is_plain() const {
    const int bits = tag(TIFFTAG_BITSPERSAMPLE);
    return is_grey() ? bits >= 8 : photometric() == PHOTOMETRIC_RGB && bits > 8;
  }

  // Libraries for arrays store three planes of numbers as a grey image with extra samples.
  Shape stored_shape() const {
    return checked_image_shape(tag<std::uint32_t>(TIFFTAG_IMAGELENGTH),
                               tag<std::uint32_t>(TIFFTAG_IMAGEWIDTH),
                               is_grey() && tag(TIFFTAG_SAMPLESPERPIXEL) < 3 ? 1 : 3, origin_);
  }

  TiffPage described() const {
    TiffPage page{.directory = TIFFCurrentDirOffset(tiff()), .shape = stored_shape()};
    const int orientation = tag(TIFFTAG_ORIENTATION);
    if (orientation >= ORIENTATION_LEFTTOP && orientation <= ORIENTATION_LEFTBOT) {
      std::swap(page.shape[0], page.shape[1]);
    }
    const int bits = tag(TIFFTAG_BITSPERSAMPLE);
    if (bits <= 16 && tag(TIFFTAG_SAMPLEFORMAT) != SAMPLEFORMAT_IEEEFP) page.full_scale = 65535;
    if (bits == 8 || !is_plain()) page.full_scale = 255;
    const int compression = tag(TIFFTAG_COMPRESSION);
    page.lossy = compression == COMPRESSION_JPEG || compression == COMPRESSION_OJPEG;
    return page;
  }

  std::uint64_t plane_bytes() const {
    return TIFFScanlineSize64(tiff()) * tag<std::uint32_t>(TIFFTAG_IMAGELENGTH);
  }

  // Past 4 GB, ImageJ writes one directory, and the other planes straight after the first.
  int imagej_planes() const {
    constexpr std::string_view kCount = "\nimages=";
    const std::string_view description = tag<const char*>(TIFFTAG_IMAGEDESCRIPTION, "");
    const std::size_t at = description.find(kCount);
    if (!description.starts_with("ImageJ=") || at == std::string_view::npos ||
        tag(TIFFTAG_COMPRESSION) != COMPRESSION_NONE || plane_bytes() == 0) {
      return 1;
    }
    int count = 1;
    std::from_chars(description.data() + at + kCount.size(),
                    description.data() + description.size(), count);
    // Other programs keep the description when they save one plane of a stack.
    const std::uint64_t room = bytes_.size() / plane_bytes();
    if (std::cmp_less_equal(count, room)) return count;
    if (room > 1)
      spdlog::warn("{}: is too short for its {} pages; only the first is read", origin_, count);
    return 1;
  }

  // Palettes, inks, luma and chroma, and transparency, which libtiff brings to 8 bits on black.
  Array<float> colours() {
    const Shape shape = stored_shape();
    std::array<char, 1024> cause{};
    if (TIFFRGBAImageOK(tiff(), cause.data()) == 0) {
      throw InputError("{}: is a TIFF of a kind that is not read; save it as grey or RGB ({})",
                       origin_, cause.data());
    }
    const std::size_t pixels = element_count(shape) / shape[2];
    const auto rgba = std::make_unique_for_overwrite<std::uint32_t[]>(pixels);
    require(TIFFReadRGBAImageOriented(tiff(), shape[1], shape[0], rgba.get(),
                                      tag(TIFFTAG_ORIENTATION), 1) != 0);
    Array<float> samples(shape);
    for (std::size_t i = 0; i < samples.size(); ++i) {
      samples[i] = static_cast<float>(rgba[i / shape[2]] >> 8 * (i % shape[2]) & 255);
    }
    return samples;
  }

  // One row of a strip or tile. Samples of 9 to 15 bits are packed, and come out left-aligned.
  void unpack(std::string_view row, std::span<float> values) const {
    const std::size_t bits = tag(TIFFTAG_BITSPERSAMPLE);
    if (bits > 8 && bits < 16) {
      for (std::size_t i = 0; i < values.size(); ++i) {
        const std::size_t at = i * bits / 8;
        const std::uint64_t window = unsigned_at(row, at, 1) << 16 |
                                     unsigned_at(row, at + 1, 1) << 8 | unsigned_at(row, at + 2, 1);
        const std::uint64_t sample = window >> (24 - bits - i * bits % 8) & ((1U << bits) - 1);
        values[i] = static_cast<float>(sample << (16 - bits));
      }
      return;
    }
    const int format = tag(TIFFTAG_SAMPLEFORMAT);
    const char kind = format == SAMPLEFORMAT_IEEEFP ? 'f' : format == SAMPLEFORMAT_INT ? 'i' : 'u';
    const auto type = numpy_type(fmt::format("={}{}", kind, bits / 8));
    require(type && bits % 8 == 0 && format <= SAMPLEFORMAT_VOID);
    convert_numbers(row, *type, values);
  }

  // All samples of each pixel, from the strips or tiles in which they are stored.
  Array<float> all_samples(int height, int width) {
    const int count = tag(TIFFTAG_SAMPLESPERPIXEL);
    const int planes = tag(TIFFTAG_PLANARCONFIG) == PLANARCONFIG_SEPARATE ? count : 1;
    const int together = count / planes;
    const bool tiled = TIFFIsTiled(tiff()) != 0;
    const std::int64_t block_width = tiled ? tag<std::uint32_t>(TIFFTAG_TILEWIDTH) : width;
    const std::int64_t block_height =
        tag<std::uint32_t>(tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP);
    const tmsize_t block_bytes = tiled ? TIFFTileSize(tiff()) : TIFFStripSize(tiff());
    const tmsize_t row_bytes = tiled ? TIFFTileRowSize(tiff()) : TIFFScanlineSize(tiff());
    require(count <= 4 && block_width > 0 && block_height > 0 && block_bytes > 0 &&
            block_bytes <= kMaxTiffBlockBytes);
    const auto block = std::make_unique_for_overwrite<char[]>(block_bytes);
    Array<float> samples;
    std::vector<float> row;
    std::uint32_t index = 0;
    for (int plane = 0; plane < planes; ++plane) {
      for (std::int64_t top = 0; top < height; top += block_height) {
        for (std::int64_t left = 0; left < width; left += block_width) {
          const std::int64_t rows = std::min(block_height, height - top);
          require((tiled ? TIFFReadEncodedTile : TIFFReadEncodedStrip)(
                      tiff(), index++, block.get(), block_bytes) >= rows * row_bytes);
          // Only now, so that a short file with a huge header costs no memory.
          if (samples.empty()) samples = Array<float>({height, width, count});
          row.resize(std::min(block_width, width - left) * together);
          for (std::int64_t y = 0; y < rows; ++y) {
            unpack({&block[y * row_bytes], static_cast<std::size_t>(row_bytes)}, row);
            float* first = &samples(top + y, left, plane);
            for (std::size_t i = 0; i < row.size(); ++i) first[i * planes] = row[i];
          }
        }
      }
    }
    return samples;
  }

  Array<float> numbers(int full_scale) {
    const Shape shape = stored_shape();
    Array<float> samples = all_samples(shape[0], shape[1]);
    const std::size_t count = samples.extent(2);
    const std::size_t channels = shape[2];
    require(count >= channels);
    if (count == channels) return samples;
    std::uint16_t extras = 0;
    const std::uint16_t* kinds = nullptr;
    TIFFGetFieldDefaulted(tiff(), TIFFTAG_EXTRASAMPLES, &extras, &kinds);
    const bool fade = channels == 3 && extras > 0 && kinds[0] == EXTRASAMPLE_UNASSALPHA;
    Array<float> flat(shape);
    for (std::size_t i = 0; i < flat.size(); ++i) {
      const float* pixel = &samples[i / channels * count];
      flat[i] = pixel[i % channels] * (fade ? pixel[channels] / std::max(full_scale, 1) : 1);
    }
    return flat;
  }

  std::string_view bytes_;
  const std::string& origin_;
  toff_t at_ = 0;
  toff_t shift_ = 0;  // from the first plane of ImageJ's to the wanted one
  std::string complaint_;
  std::unique_ptr<TIFF, decltype(&TIFFClose)> tiff_{nullptr, TIFFClose};
};

}  // namespace

std::vector<TiffPage> tiff_pages(std::string_view bytes, const std::string& origin) {
  return TiffReader(bytes, origin).pages();
}

Array<float> decode_tiff(std::string_view bytes, const std::string& origin, const TiffPage& page) {
  return TiffReader(bytes, origin).decode(page);
}

}  // namespace metarig::io
