#include <algorithm>
#include <charconv>

#include "io/error.h"
#include "io/images/image_formats.h"
#include "io/storage/byte_order.h"

namespace metarig::io {

// P1 to P3 are black and white, grey and colour as text. P4 to P6 are the same as bytes.
Image decode_pnm(std::string_view bytes, const std::string& origin) {
  const auto require = [&](bool sound) {
    if (!sound) throw InputError("{}: the PBM, PGM or PPM is truncated or damaged", origin);
  };
  const bool text = bytes[1] <= '3';
  const bool bilevel = bytes[1] == '1' || bytes[1] == '4';
  const int channels = bytes[1] == '3' || bytes[1] == '6' ? 3 : 1;
  std::string_view rest = bytes.substr(2);
  const auto next_number = [&](std::size_t most_digits = std::string_view::npos) {
    while (!rest.empty() && (rest[0] <= ' ' || rest[0] == '#')) {
      rest.remove_prefix(rest[0] == '#' ? std::min(rest.find_first_of("\r\n"), rest.size()) : 1);
    }
    std::uint32_t number = 0;
    const auto [end, error] =
        std::from_chars(rest.data(), rest.data() + std::min(rest.size(), most_digits), number);
    require(error == std::errc());
    rest.remove_prefix(end - rest.data());
    return number;
  };
  const std::size_t width = next_number();
  const std::size_t height = next_number();
  const std::uint32_t white = bilevel ? 1 : next_number();
  const Shape shape = checked_image_shape(height, width, channels, origin);
  const std::size_t sample_bytes = white > 255 && !text ? 2 : 1;
  const std::size_t row_bytes =
      bilevel && !text ? (width + 7) / 8 : width * channels * sample_bytes;
  require(white >= 1 && white <= 65535 && rest.size() > row_bytes * height);
  rest.remove_prefix(text ? 0 : 1);

  const auto stored = [&](std::size_t i) -> std::uint64_t {
    if (text) return bilevel ? next_number(1) : next_number();
    if (!bilevel) return unsigned_at(rest, i * sample_bytes, sample_bytes);
    return unsigned_at(rest, i / width * row_bytes + i % width / 8, 1) >> (7 - i % width % 8) & 1;
  };
  Image image{Array<std::uint16_t>(shape), bilevel ? 255 : static_cast<int>(white)};
  for (std::size_t i = 0; i < image.samples.size(); ++i) {
    const std::uint64_t value = stored(i);
    if (value > white) {
      throw InputError("{}: holds the value {}, but states a maximum of {}", origin, value, white);
    }
    image.samples[i] = bilevel ? 255 * (1 - value) : value;
  }
  return image;
}

}  // namespace metarig::io
