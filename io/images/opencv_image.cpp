#include "io/images/opencv_image.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "io/error.h"
#include "io/images/image_file.h"
#include "io/images/imgcodecs_module.h"
#include "io/images/tiff_directory.h"
#include "io/storage/byte_order.h"

namespace metarig::io {
namespace {

// Empty for any other.
std::string_view raster_format(std::string_view bytes) {
  using namespace std::string_view_literals;
  if (bytes.size() < 8) return {};
  for (const std::string_view magic : {"II*\0"sv, "MM\0*"sv, "II+\0"sv, "MM\0+"sv}) {
    if (bytes.starts_with(magic)) return "TIFF";
  }
  if (bytes.starts_with("BM")) return "BMP";
  if (bytes.starts_with("RIFF") && bytes.substr(8).starts_with("WEBP")) return "WebP";
  if (bytes.substr(4).starts_with("jP  ")) return "JPEG 2000";
  if (bytes[0] == 'P' && bytes[1] >= '1' && bytes[1] <= '6' && bytes[2] <= ' ') return "PNM";
  return {};
}

// What OpenCV does not tell, or tells only once it has taken the memory. 0 is unknown.
struct RasterHeader {
  std::uint64_t width = 0;
  std::uint64_t height = 0;
  std::uint64_t full_scale = 0;
  bool lossy = false;
  bool inverted = false;
  bool premultiplied = false;
};

RasterHeader tiff_header(std::string_view bytes, const std::string& origin) {
  constexpr int kSeparatePlanes = 2;
  constexpr int kWhiteIsZero = 0;
  constexpr int kCmyk = 5;
  const TiffDirectory tiff(bytes);
  const std::uint64_t bits = tiff.value(TiffTag::kBitsPerSample, 1);
  const std::uint64_t photometric = tiff.value(TiffTag::kPhotometric, 1);
  const bool planar = tiff.value(TiffTag::kSamplesPerPixel, 1) > 1 &&
                      tiff.value(TiffTag::kPlanarConfiguration, 1) == kSeparatePlanes;
  // Up to 8 bits, libtiff makes RGB of any kind. Deeper samples, OpenCV takes as they lie.
  if (bits > 8 && (planar || photometric == kCmyk)) {
    throw InputError("{}: is a {}-bit TIFF in {}; save it as interleaved RGB", origin, bits,
                     planar ? "separate colour planes" : "CMYK");
  }
  if (tiff.has_next_image()) spdlog::warn("{}: has several pages; only the first is read", origin);
  const std::uint64_t compression = tiff.value(TiffTag::kCompression, 1);
  return {.width = tiff.value(TiffTag::kWidth, 0),
          .height = tiff.value(TiffTag::kHeight, 0),
          .lossy = compression == 6 || compression == 7,  // the old and the new JPEG
          .inverted = bits > 8 && photometric == kWhiteIsZero,
          .premultiplied = bits <= 8};
}

RasterHeader pnm_header(std::string_view bytes) {
  std::string_view rest = bytes.substr(2);
  const auto next_number = [&] {
    while (!rest.empty() && (rest[0] <= ' ' || rest[0] == '#')) {
      rest.remove_prefix(rest[0] == '#' ? std::min(rest.find_first_of("\r\n"), rest.size()) : 1);
    }
    std::uint64_t number = 0;
    rest.remove_prefix(std::from_chars(rest.begin(), rest.end(), number).ptr - rest.begin());
    return number;
  };
  RasterHeader header{.width = next_number(), .height = next_number()};
  if (bytes[1] == '1' || bytes[1] == '4') return header;
  // OpenCV itself stretches 8-bit values that are written as text.
  const std::uint64_t maximum = next_number();
  if (bytes[1] > '3' || maximum > 255) header.full_scale = maximum;
  return header;
}

RasterHeader raster_header(std::string_view bytes, const std::string& origin) {
  const std::string_view format = raster_format(bytes);
  if (format == "TIFF") return tiff_header(bytes, origin);
  if (format == "PNM") return pnm_header(bytes);
  if (format == "WebP") return {.lossy = bytes.find("VP8L") == std::string_view::npos};
  const auto field = [&](std::size_t at) -> std::uint64_t {
    return std::llabs(static_cast<std::int32_t>(unsigned_at(bytes, at, 4, std::endian::little)));
  };
  constexpr std::uint64_t kWindowsHeaderBytes = 40;
  if (format == "BMP" && field(14) >= kWindowsHeaderBytes) return {field(18), field(22)};
  return {};
}

void require_few_pixels(double width, double height, const std::string& origin) {
  if (width * height <= kMaxImagePixels) return;
  throw InputError("{}: {} × {} pixels are more than the limit of {}", origin, width, height,
                   kMaxImagePixels);
}

// A fourth channel of nothing but zeros is padding, as in many a 32-bit BMP.
Array<float> on_black(const Array<float>& samples, float opaque, bool premultiplied) {
  const int colours = samples.extent(2) - 1;
  bool has_opacity = false;
  for (std::size_t i = colours; i < samples.size(); i += colours + 1)
    has_opacity |= samples[i] != 0;
  Array<float> flat({samples.extent(0), samples.extent(1), colours});
  for (std::size_t i = 0; i < flat.size(); ++i) {
    const float* pixel = &samples[i / colours * (colours + 1)];
    flat[i] = pixel[i % colours] * (has_opacity && !premultiplied ? pixel[colours] / opaque : 1);
  }
  return flat;
}

}  // namespace

bool is_opencv_image(std::string_view bytes) { return !raster_format(bytes).empty(); }

StoredImage decode_opencv_image(std::string_view bytes, const std::string& origin) {
  const RasterHeader header = raster_header(bytes, origin);
  require_few_pixels(header.width, header.height, origin);
  static const auto decode =
      module_function<decltype(metarig_decode_raster)>("imgcodecs", "metarig_decode_raster");
  // OpenCV wants a blank after the last number of a PNM that is written as text.
  const std::string ended = bytes[0] == 'P' && bytes[1] <= '3' ? std::string(bytes) + '\n' : "";
  Raster raster;
  if (!decode(ended.empty() ? bytes : ended, raster)) {
    throw InputError("{}: the {} is truncated, damaged, or of a kind that OpenCV does not read",
                     origin, raster_format(bytes));
  }
  require_few_pixels(raster.samples.extent(1), raster.samples.extent(0), origin);
  if (!std::ranges::all_of(raster.samples, [](float value) { return std::isfinite(value); })) {
    throw InputError("{}: has pixels that are NaN or infinite", origin);
  }

  const int full_scale =
      header.full_scale > 0 ? static_cast<int>(header.full_scale) : (1 << raster.integer_bits) - 1;
  StoredImage image{std::move(raster.samples), full_scale, header.lossy};
  if (image.samples.extent(2) % 2 == 0) {
    image.samples = on_black(image.samples, std::max(full_scale, 1), header.premultiplied);
  }
  if (header.inverted && full_scale > 0) {
    for (float& value : image.samples) value = full_scale - value;
  }
  return image;
}

}  // namespace metarig::io
