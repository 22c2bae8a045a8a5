#include "io/text/text.h"

#include <algorithm>

#include "io/storage/files.h"
#include "io/text/ascii.h"
#include "io/text/encoding.h"

namespace metarig::io {

std::string decode_text(std::string_view bytes) {
  const std::string decoded = to_utf8(bytes);
  std::string_view rest = decoded;
  constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
  constexpr char kDosEndOfFile = '\x1A';
  while (rest.starts_with(kByteOrderMark)) rest.remove_prefix(kByteOrderMark.size());
  if (rest.ends_with(kDosEndOfFile)) rest.remove_suffix(1);

  std::string text;
  text.reserve(rest.size());
  char previous = '\0';
  for (const char letter : rest) {
    const bool ends_crlf = letter == '\n' && previous == '\r';
    if (letter != '\0' && !ends_crlf) text += letter == '\r' ? '\n' : letter;
    previous = letter;
  }
  return text;
}

std::string read_text(const std::filesystem::path& file, std::uintmax_t max_bytes) {
  return decode_text(read_file(file, max_bytes));
}

std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(text.size(), line.size() + 1));
  return line;
}

std::string_view trim(std::string_view text) {
  constexpr std::string_view kSpace = " \t\n\r\f\v";
  const auto first = text.find_first_not_of(kSpace);
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(kSpace) - first + 1);
}

std::string lower_case(std::string_view text) {
  std::string lowered(text);
  std::ranges::transform(lowered, lowered.begin(), ascii_lower);
  return lowered;
}

std::string escape_markup(std::string_view text) {
  std::string escaped;
  for (const char letter : text) {
    if (std::string_view("&<>\"'").find(letter) == std::string_view::npos) {
      escaped += letter;
    } else {
      escaped += "&#" + std::to_string(letter) + ";";
    }
  }
  return escaped;
}

}  // namespace metarig::io
