#include "io/images/image_file.h"

#include <spng.h>
#include <turbojpeg.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <memory>
#include <set>

#include "io/error.h"
#include "io/images/exif.h"
#include "io/images/opencv_image.h"
#include "io/storage/files.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

constexpr std::uintmax_t kMaxImageFileBytes = 512 << 20;

using PngContext = std::unique_ptr<spng_ctx, decltype(&spng_ctx_free)>;

Shape checked_image_shape(std::int64_t height, std::int64_t width, int channels,
                          const std::string& origin) {
  if (height < 1 || width < 1) throw InputError("{}: the image has no pixels", origin);
  if (height > kMaxImagePixels / width) {
    throw InputError("{}: {} × {} pixels are more than the limit of {}", origin, width, height,
                     kMaxImagePixels);
  }
  return {static_cast<int>(height), static_cast<int>(width), channels};
}

Image decode_png(std::string_view bytes, const std::string& origin) {
  const auto check = [&](int status) {
    if (status == 0) return;
    throw InputError("{}: the PNG is truncated or damaged ({})", origin, spng_strerror(status));
  };
  constexpr std::size_t kMaxChunkBytes = 64 << 20;
  const PngContext png(spng_ctx_new(0), spng_ctx_free);
  check(spng_set_chunk_limits(png.get(), kMaxChunkBytes, kMaxChunkBytes));
  check(spng_set_png_buffer(png.get(), bytes.data(), bytes.size()));
  spng_ihdr header{};
  check(spng_get_ihdr(png.get(), &header));
  const bool grey = header.color_type == SPNG_COLOR_TYPE_GRAYSCALE ||
                    header.color_type == SPNG_COLOR_TYPE_GRAYSCALE_ALPHA;
  const int channels = grey ? 1 : 3;
  const Shape shape = checked_image_shape(header.height, header.width, channels, origin);

  // Left unfilled, so that a short file with a huge header costs no memory.
  const std::size_t pixels = element_count(shape) / channels;
  const auto rgba = std::make_unique_for_overwrite<std::uint16_t[]>(4 * pixels);
  check(spng_decode_image(png.get(), rgba.get(), 8 * pixels, SPNG_FMT_RGBA16, SPNG_DECODE_TRNS));

  Image image{Array<std::uint16_t>(shape), header.bit_depth == 16 ? 65535 : 255};
  const double scale = image.full_scale / (65535.0 * 65535.0);
  for (std::size_t pixel = 0; pixel < pixels; ++pixel) {
    const double opacity = rgba[4 * pixel + 3] * scale;
    for (int channel = 0; channel < channels; ++channel) {
      image.samples[channels * pixel + channel] = std::lrint(rgba[4 * pixel + channel] * opacity);
    }
  }
  return image;
}

// EXIF's orientations 1 to 8 are the ways to mirror and transpose.
Image upright(const std::uint8_t* stored, const Shape& shape, int orientation) {
  const int height = shape[0];
  const int width = shape[1];
  const int channels = shape[2];
  const bool transposed = orientation >= 5;
  const bool flip_rows =
      orientation == 3 || orientation == 4 || orientation == 6 || orientation == 7;
  const bool flip_columns = orientation == 2 || orientation == 3 || orientation >= 7;
  Image image{Array<std::uint16_t>(transposed ? Shape{width, height, channels} : shape)};
  for (int row = 0; row < height; ++row) {
    const int y = flip_rows ? height - 1 - row : row;
    for (int column = 0; column < width; ++column, stored += channels) {
      const int x = flip_columns ? width - 1 - column : column;
      std::copy_n(stored, channels, transposed ? &image.samples(x, y, 0) : &image.samples(y, x, 0));
    }
  }
  return image;
}

// In place. A JPEG stores what each ink lets through, as Adobe's programs began to.
void inks_to_rgb(std::uint8_t* samples, std::size_t pixels) {
  for (std::size_t pixel = 0; pixel < pixels; ++pixel) {
    const int black = samples[4 * pixel + 3];
    for (int c = 0; c < 3; ++c)
      samples[3 * pixel + c] = (samples[4 * pixel + c] * black + 127) / 255;
  }
}

Image decode_jpeg(std::string_view bytes, const std::string& origin) {
  const std::unique_ptr<void, decltype(&tjDestroy)> jpeg(tjInitDecompress(), tjDestroy);
  const auto check = [&](int status) {
    if (status == 0) return;
    throw InputError("{}: the JPEG is truncated or damaged ({})", origin,
                     tjGetErrorStr2(jpeg.get()));
  };
  const auto* data = reinterpret_cast<const unsigned char*>(bytes.data());
  int width = 0;
  int height = 0;
  int subsampling = 0;
  int colours = 0;
  check(
      tjDecompressHeader3(jpeg.get(), data, bytes.size(), &width, &height, &subsampling, &colours));
  const bool cmyk = colours == TJCS_CMYK || colours == TJCS_YCCK;
  const int format = cmyk ? TJPF_CMYK : colours == TJCS_GRAY ? TJPF_GRAY : TJPF_RGB;
  const Shape shape = checked_image_shape(height, width, format == TJPF_GRAY ? 1 : 3, origin);
  const std::size_t pixels = element_count({height, width});
  const auto stored = std::make_unique_for_overwrite<std::uint8_t[]>(pixels * tjPixelSize[format]);
  check(tjDecompress2(jpeg.get(), data, bytes.size(), stored.get(), width, 0, height, format,
                      TJFLAG_STOPONWARNING | TJFLAG_LIMITSCANS));
  if (cmyk) inks_to_rgb(stored.get(), pixels);
  Image image = upright(stored.get(), shape, exif_orientation(bytes));
  image.lossy = true;
  return image;
}

Image in_whole_numbers(const StoredImage& stored, const std::string& origin) {
  const auto [low, high] = std::ranges::minmax(stored.samples);
  const bool untyped = stored.full_scale == 0;
  const bool shares = untyped && high <= 1;
  const bool counts = !untyped || std::ranges::all_of(stored.samples, [](float value) {
    return value == std::floor(value);
  });
  Image image{Array<std::uint16_t>(stored.samples.shape()), untyped ? 65535 : stored.full_scale,
              stored.lossy};
  if (low < 0 || high > image.full_scale || !(shares || counts)) {
    throw InputError("{}: has values from {:g} to {:g}, but must have whole numbers from 0 to {}",
                     origin, low, high, image.full_scale);
  }
  std::ranges::transform(stored.samples, image.samples.begin(),
                         [&](float value) { return std::lrint(shares ? value * 65535 : value); });
  return image;
}

template <typename Sample>
std::string encode_samples(const Array<Sample>& pixels) {
  const auto check = [](int status) {
    if (status != 0) throw Error("cannot encode a PNG: {}", spng_strerror(status));
  };
  const bool colour = pixels.rank() == 3 && pixels.extent(2) == 3;
  spng_ihdr header{.width = static_cast<std::uint32_t>(pixels.extent(1)),
                   .height = static_cast<std::uint32_t>(pixels.extent(0)),
                   .bit_depth = 8 * sizeof(Sample),
                   .color_type = static_cast<std::uint8_t>(colour ? SPNG_COLOR_TYPE_TRUECOLOR
                                                                  : SPNG_COLOR_TYPE_GRAYSCALE)};
  const PngContext png(spng_ctx_new(SPNG_CTX_ENCODER), spng_ctx_free);
  check(spng_set_option(png.get(), SPNG_ENCODE_TO_BUFFER, 1));
  // Camera noise hardly compresses, and live previews should not wait for the attempt.
  check(spng_set_option(png.get(), SPNG_IMG_COMPRESSION_LEVEL, 1));
  check(spng_set_ihdr(png.get(), &header));
  check(spng_encode_image(png.get(), pixels.data(), pixels.size() * sizeof(Sample), SPNG_FMT_PNG,
                          SPNG_ENCODE_FINALIZE));
  std::size_t size = 0;
  int status = 0;
  const std::unique_ptr<void, decltype(&std::free)> buffer(
      spng_get_png_buffer(png.get(), &size, &status), std::free);
  check(status);
  return {static_cast<const char*>(buffer.get()), size};
}

}  // namespace

Image decode_image(std::string_view bytes, const std::string& origin) {
  if (bytes.starts_with("\x89PNG")) return decode_png(bytes, origin);
  if (bytes.starts_with("\xFF\xD8")) return decode_jpeg(bytes, origin);
  if (is_opencv_image(bytes)) return in_whole_numbers(decode_opencv_image(bytes, origin), origin);
  if (bytes.empty()) throw InputError("{}: is empty", origin);
  throw InputError("{}: is not a PNG, JPEG, TIFF, BMP, WebP or PGM image; convert it to PNG",
                   origin);
}

Image read_image(const std::filesystem::path& file) {
  return decode_image(read_file(file, kMaxImageFileBytes), file.string());
}

Array<float> read_image_values(const std::filesystem::path& file) {
  const std::string bytes = read_file(file, kMaxImageFileBytes);
  if (is_opencv_image(bytes)) return decode_opencv_image(bytes, file.string()).samples;
  const Image image = decode_image(bytes, file.string());
  Array<float> values(image.samples.shape());
  std::ranges::copy(image.samples, values.begin());
  return values;
}

bool names_image(const std::filesystem::path& file) {
  static const std::set<std::string> kExtensions = {
      ".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".avif", ".bmp", ".gif",  ".heic", ".heif",
      ".jp2", ".jxl", ".pbm",  ".pgm", ".pnm",  ".ppm",  ".tif", ".tiff", ".webp"};
  return kExtensions.contains(lower_case(file.extension().string()));
}

std::string encode_png(const Array<std::uint8_t>& pixels) { return encode_samples(pixels); }
std::string encode_png(const Array<std::uint16_t>& pixels) { return encode_samples(pixels); }

}  // namespace metarig::io
