#include "io/text/written_number.h"

#include <cmath>
#include <string>

#include "io/text/number_text.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

constexpr std::string_view kDigits = "0123456789";

// In bytes, of the thousands separator that `text` starts with; 0 without one.
std::size_t group_mark_size(std::string_view text, char decimal_mark) {
  for (const std::string_view mark : {decimal_mark == '.' ? "," : ".", "'", "\u00A0", "\u202F"}) {
    if (text.starts_with(mark)) return mark.size();
  }
  return 0;
}

// Moves the digits before the decimal mark from `text` to `plain`, without their grouping marks.
void take_whole_part(std::string_view& text, char decimal_mark, std::string& plain) {
  const auto leading_digits = [](std::string_view s) {
    return s.substr(0, s.find_first_not_of(kDigits));
  };
  const std::string_view first = leading_digits(text);
  plain += first;
  text.remove_prefix(first.size());
  if (first.empty() || first.size() > 3 || first.front() == '0') return;
  for (std::size_t mark = 0; (mark = group_mark_size(text, decimal_mark)) > 0;) {
    if (leading_digits(text.substr(mark)).size() != 3) return;
    plain += text.substr(mark, 3);
    text.remove_prefix(mark + 3);
  }
}

}  // namespace

std::optional<double> parse_written_number(std::string_view text, char decimal_mark) {
  constexpr std::size_t kLongestNumber = 64;
  constexpr std::string_view kTypographicMinus = "\u2212";
  text = trim(text);
  // A comma at the end is a separator that the caller has not split at.
  if (text.size() > kLongestNumber || text.ends_with(',')) return std::nullopt;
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

  const double value = number_from<double>(plain).value_or(NAN);
  if (!std::isfinite(value)) return std::nullopt;
  return per_cent ? value / 100 : value;
}

}  // namespace metarig::io
