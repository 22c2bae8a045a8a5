#include "io/images/image_file.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "io/error.h"
#include "io/images/image_formats.h"
#include "io/storage/files.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

constexpr std::uintmax_t kMaxImageFileBytes = 512 << 20;

Image first_tiff_page(std::string_view bytes, const std::string& origin) {
  const std::vector<TiffPage> pages = tiff_pages(bytes, origin);
  if (pages.size() > 1) spdlog::warn("{}: has several pages; only the first is read", origin);
  const Array<float> stored = decode_tiff(bytes, origin, pages[0]);
  if (!std::ranges::all_of(stored, [](float value) { return std::isfinite(value); })) {
    throw InputError("{}: has pixels that are NaN or infinite", origin);
  }
  const auto [low, high] = std::ranges::minmax(stored);
  const bool untyped = pages[0].full_scale == 0;
  const bool shares = untyped && high <= 1;
  const bool counts = !untyped || std::ranges::all_of(stored, [](float value) {
    return value == std::floor(value);
  });
  Image image{Array<std::uint16_t>(stored.shape()), untyped ? 65535 : pages[0].full_scale,
              pages[0].lossy};
  if (low < 0 || high > image.full_scale || !(shares || counts)) {
    throw InputError("{}: has values from {:g} to {:g}, but must have whole numbers from 0 to {}",
                     origin, low, high, image.full_scale);
  }
  std::ranges::transform(stored, image.samples.begin(),
                         [&](float value) { return std::lrint(shares ? value * 65535 : value); });
  return image;
}

}  // namespace

Shape checked_image_shape(std::int64_t height, std::int64_t width, int channels,
                          const std::string& origin) {
  if (height < 1 || width < 1) throw InputError("{}: the image has no pixels", origin);
  if (height > kMaxImagePixels / width) {
    throw InputError("{}: {} × {} pixels are more than the limit of {}", origin, width, height,
                     kMaxImagePixels);
  }
  return {static_cast<int>(height), static_cast<int>(width), channels};
}

std::string_view image_format(std::string_view bytes) {
  using namespace std::string_view_literals;
  if (bytes.starts_with("\x89PNG")) return "PNG";
  if (bytes.starts_with("\xFF\xD8")) return "JPEG";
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

Image decode_image(std::string_view bytes, const std::string& origin) {
  static const std::map<std::string_view, decltype(&decode_png)> kDecoders = {
      {"PNG", decode_png},   {"JPEG", decode_jpeg}, {"JPEG 2000", decode_jpeg2000},
      {"WebP", decode_webp}, {"BMP", decode_bmp},   {"PNM", decode_pnm}};
  const std::string_view format = image_format(bytes);
  if (format == "TIFF") return first_tiff_page(bytes, origin);
  if (!format.empty()) return kDecoders.at(format)(bytes, origin);
  if (bytes.empty()) throw InputError("{}: is empty", origin);
  throw InputError("{}: is not a PNG, JPEG, TIFF, BMP, WebP or PGM image; convert it to PNG",
                   origin);
}

Image read_image(const std::filesystem::path& file) {
  return decode_image(read_file(file, kMaxImageFileBytes), file.string());
}

bool names_image(const std::filesystem::path& file) {
  static const std::set<std::string> kExtensions = {
      ".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".avif", ".bmp", ".gif",  ".heic", ".heif",
      ".jp2", ".jxl", ".pbm",  ".pgm", ".pnm",  ".ppm",  ".tif", ".tiff", ".webp"};
  return kExtensions.contains(lower_case(file.extension().string()));
}

}  // namespace metarig::io
