#include <png.h>

#include <bit>
#include <csetjmp>
#include <cstring>
#include <memory>

#include "io/error.h"
#include "io/images/image_formats.h"

namespace metarig::io {
namespace {

// libpng's state for reading or writing one file.
class PngSession {
 public:
  enum Direction { kRead, kWrite };

  explicit PngSession(Direction direction) : direction_(direction) {
    const auto fail = [](png_structp failed, png_const_charp message) {
      *static_cast<std::string*>(png_get_error_ptr(failed)) = message;
      png_longjmp(failed, 1);
    };
    png = (direction == kRead ? png_create_read_struct : png_create_write_struct)(
        PNG_LIBPNG_VER_STRING, &complaint, fail, [](png_structp, png_const_charp) {});
    info = png_create_info_struct(png);
    if (info == nullptr) throw Error("libpng {} cannot be started", png_get_libpng_ver(nullptr));
  }
  ~PngSession() {
    if (direction_ == kRead) png_destroy_read_struct(&png, &info, nullptr);
    if (direction_ == kWrite) png_destroy_write_struct(&png, &info);
  }
  PngSession(const PngSession&) = delete;
  PngSession& operator=(const PngSession&) = delete;

  // libpng fails by longjmp, so `calls` must hold nothing that has a destructor.
  template <typename Calls>
  bool succeeds(const Calls& calls) {
    if (setjmp(png_jmpbuf(png)) != 0) return false;
    calls();
    return true;
  }

  png_structp png = nullptr;
  png_infop info = nullptr;
  std::string complaint;

 private:
  Direction direction_;
};

template <typename Sample>
std::string encode_samples(const Array<Sample>& pixels) {
  const bool colour = pixels.rank() == 3 && pixels.extent(2) == 3;
  std::string bytes;
  PngSession session(PngSession::kWrite);
  png_structp png = session.png;
  const auto append = [](png_structp to, png_bytep data, std::size_t size) {
    static_cast<std::string*>(png_get_io_ptr(to))->append(reinterpret_cast<char*>(data), size);
  };
  const bool written = session.succeeds([&] {
    png_set_write_fn(png, &bytes, append, [](png_structp) {});
    // Camera noise hardly compresses, and live previews should not wait for the attempt.
    png_set_compression_level(png, 1);
    png_set_IHDR(png, session.info, pixels.extent(1), pixels.extent(0), 8 * sizeof(Sample),
                 colour ? PNG_COLOR_TYPE_RGB : PNG_COLOR_TYPE_GRAY, PNG_INTERLACE_NONE,
                 PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
    png_write_info(png, session.info);
    if (std::endian::native == std::endian::little) png_set_swap(png);
    for (int row = 0; row < pixels.extent(0); ++row) {
      png_write_row(png, reinterpret_cast<png_const_bytep>(pixels.slice(row).data()));
    }
    png_write_end(png, nullptr);
  });
  if (!written) throw Error("cannot encode a PNG: {}", session.complaint);
  return bytes;
}

}  // namespace

Image decode_png(std::string_view bytes, const std::string& origin) {
  PngSession session(PngSession::kRead);
  png_structp png = session.png;
  const auto run = [&](const auto& calls) {
    if (session.succeeds(calls)) return;
    throw InputError("{}: the PNG is truncated or damaged ({})", origin, session.complaint);
  };
  const auto take = [](png_structp from, png_bytep data, std::size_t size) {
    auto& rest = *static_cast<std::string_view*>(png_get_io_ptr(from));
    if (size > rest.size()) png_error(from, "it ends too soon");
    std::memcpy(data, rest.data(), size);
    rest.remove_prefix(size);
  };
  int passes = 1;
  run([&] {
    png_set_read_fn(png, &bytes, take);
    png_read_info(png, session.info);
    png_set_expand(png);  // to 8 bits or 16, with no palette, and any transparency as a channel
    passes = png_set_interlace_handling(png);
    png_read_update_info(png, session.info);
  });
  const int stored_channels = png_get_channels(png, session.info);
  const int channels = stored_channels < 3 ? 1 : 3;
  const Shape shape = checked_image_shape(png_get_image_height(png, session.info),
                                          png_get_image_width(png, session.info), channels, origin);

  // Left unfilled, so that a short file with a huge header costs no memory.
  const std::size_t row_bytes = png_get_rowbytes(png, session.info);
  const auto stored = std::make_unique_for_overwrite<png_byte[]>(row_bytes * shape[0]);
  run([&] {
    for (int row = 0; row < passes * shape[0]; ++row) {
      png_read_row(png, &stored[row % shape[0] * row_bytes], nullptr);
    }
  });

  const bool deep = png_get_bit_depth(png, session.info) == 16;
  const auto sample = [&](std::size_t i) {
    return deep ? stored[2 * i] << 8 | stored[2 * i + 1] : stored[i];
  };
  Image image{Array<std::uint16_t>(shape), deep ? 65535 : 255};
  for (std::size_t i = 0, at = 0; i < image.samples.size(); at += stored_channels) {
    for (int channel = 0; channel < channels; ++channel) {
      image.samples[i++] =
          stored_channels == channels
              ? sample(at + channel)
              : on_black(sample(at + channel), sample(at + channels), image.full_scale);
    }
  }
  return image;
}

std::string encode_png(const Array<std::uint8_t>& pixels) { return encode_samples(pixels); }
std::string encode_png(const Array<std::uint16_t>& pixels) { return encode_samples(pixels); }

}  // namespace metarig::io
