#include "io/text/encoding.h"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>

#include "io/error.h"

namespace metarig::io {
namespace {

struct Encoding {
  const char* name;
  std::size_t unit_bytes;
};

std::string converted(std::string bytes, Encoding from) {
  constexpr std::string_view kReplacement = "\uFFFD";
  iconv_t converter = iconv_open("UTF-8", from.name);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) {
    throw Error("this system's iconv cannot read {}", from.name);
  }
  std::string text(kReplacement.size() * bytes.size(), '\0');
  char* in = bytes.data();
  char* out = text.data();
  std::size_t in_left = bytes.size();
  std::size_t out_left = text.size();
  for (;;) {
    iconv(converter, &in, &in_left, &out, &out_left);
    if (in_left == 0) break;
    const std::size_t skipped = std::min(in_left, from.unit_bytes);
    in += skipped;
    in_left -= skipped;
    out += kReplacement.copy(out, kReplacement.size());
    out_left -= kReplacement.size();
  }
  iconv_close(converter);
  text.resize(text.size() - out_left);
  return text;
}

std::optional<Encoding> wide_encoding(std::string_view bytes) {
  using std::string_view_literals::operator""sv;
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return Encoding{"UTF-32LE", 4};
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return Encoding{"UTF-32BE", 4};
  const auto two_narrow_letters_at = [&](std::size_t low) {
    return bytes.size() >= 4 && bytes[low] != 0 && bytes[low + 2] != 0 && bytes[1 - low] == 0 &&
           bytes[3 - low] == 0;
  };
  if (bytes.starts_with("\xFF\xFE") || two_narrow_letters_at(0)) return Encoding{"UTF-16LE", 2};
  if (bytes.starts_with("\xFE\xFF") || two_narrow_letters_at(1)) return Encoding{"UTF-16BE", 2};
  return std::nullopt;
}

// In bytes, of the UTF-8 letter that `bytes` starts with; 0 when that is no valid one.
std::size_t utf8_letter_size(std::string_view bytes) {
  constexpr std::array<std::uint32_t, 5> kLeastOfSize = {0, 0, 0x80, 0x800, 0x10000};
  const auto lead = static_cast<std::uint8_t>(bytes[0]);
  if (lead < 0x80) return 1;
  const std::size_t size = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  if (lead < 0xC0 || lead > 0xF4 || bytes.size() < size) return 0;
  std::uint32_t code = lead & 0x7FU >> size;
  for (const char next : bytes.substr(1, size - 1)) {
    if ((next & 0xC0) != 0x80) return 0;
    code = code << 6 | (next & 0x3F);
  }
  const bool surrogate = code >= 0xD800 && code <= 0xDFFF;
  return code >= kLeastOfSize[size] && code <= 0x10FFFF && !surrogate ? size : 0;
}

// Windows-1252 now and then looks like UTF-8 by chance, as in "groß“", so the majority decides.
bool is_mostly_utf8(std::string_view bytes) {
  std::ptrdiff_t lead = 0;
  while (!bytes.empty()) {
    const std::size_t size = utf8_letter_size(bytes);
    if (size != 1) lead += size == 0 ? -1 : 1;
    bytes.remove_prefix(std::max<std::size_t>(size, 1));
  }
  return lead >= 0;
}

const std::string& windows_letter(char byte) {
  static const auto letters = [] {
    std::array<std::string, 256> all;
    for (std::size_t code = 0; code < all.size(); ++code) {
      all[code] = converted({static_cast<char>(code)}, {"WINDOWS-1252", 1});
    }
    return all;
  }();
  return letters[static_cast<std::uint8_t>(byte)];
}

}  // namespace

std::string to_utf8(std::string_view bytes) {
  if (const auto wide = wide_encoding(bytes)) return converted(std::string(bytes), *wide);
  if (!bytes.starts_with("\uFEFF") && !is_mostly_utf8(bytes)) {
    return converted(std::string(bytes), {"WINDOWS-1252", 1});
  }
  std::string text;
  text.reserve(bytes.size());
  while (!bytes.empty()) {
    const std::size_t size = utf8_letter_size(bytes);
    text += size == 0 ? std::string_view(windows_letter(bytes[0])) : bytes.substr(0, size);
    bytes.remove_prefix(std::max<std::size_t>(size, 1));
  }
  return text;
}

}  // namespace metarig::io
