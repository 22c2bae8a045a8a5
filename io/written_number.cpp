#include "io/written_number.h"

#include <charconv>
#include <cmath>
#include <string>

#include "io/text.h"

namespace metarig::io {
namespace {

constexpr std::string_view kDigits = "0123456789";

// Moves the digits before the decimal mark from `text` to `plain`, without their grouping marks.
void take_whole_part(std::string_view& text, char decimal_mark, std::string& plain) {
  const auto leading_digits = [](std::string_view s) {
    return s.substr(0, s.find_first_not_of(kDigits));
  };
  const std::string_view first = leading_digits(text);
  plain += first;
  text.remove_prefix(first.size());
  if (first.empty() || first.size() > 3 || first.front() == '0') return;
  const std::string_view group_marks = decimal_mark == '.' ? ",'" : ".'";
  while (!text.empty() && group_marks.find(text.front()) != std::string_view::npos &&
         leading_digits(text.substr(1)).size() == 3) {
    plain += text.substr(1, 3);
    text.remove_prefix(4);
  }
}

}  // namespace

std::optional<double> parse_written_number(std::string_view text, char decimal_mark) {
  constexpr std::size_t kLongestNumber = 64;
  constexpr std::string_view kTypographicMinus = "\u2212";
  text = trim(text);
  if (text.size() > kLongestNumber) return std::nullopt;
  const bool per_cent = text.ends_with('%');
  if (per_cent) text = trim(text.substr(0, text.size() - 1));

  std::string plain;
  if (text.starts_with(kTypographicMinus)) {
    plain = "-";
    text.remove_prefix(kTypographicMinus.size());
  } else if (text.starts_with('-') || text.starts_with('+')) {
    if (text.front() == '-') plain = "-";
    text.remove_prefix(1);
  }
  if (text.starts_with('-')) return std::nullopt;
  take_whole_part(text, decimal_mark, plain);
  if (text.starts_with(decimal_mark)) {
    plain += '.';
    text.remove_prefix(1);
  }
  if (text.find_first_of(".,") != std::string_view::npos) return std::nullopt;
  plain += text;

  double value = 0;
  const auto [end, error] = std::from_chars(plain.data(), plain.data() + plain.size(), value);
  const bool whole = error == std::errc() && end == plain.data() + plain.size();
  if (!whole || !std::isfinite(value)) return std::nullopt;
  return per_cent ? value / 100 : value;
}

}  // namespace metarig::io
