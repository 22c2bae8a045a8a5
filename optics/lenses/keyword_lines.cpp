#include "optics/lenses/keyword_lines.h"

#include <algorithm>

#include "io/text/text.h"
#include "io/text/written_number.h"

namespace metarig::optics {
namespace {

std::string_view take_word(std::string_view& text) {
  const std::string_view word = text.substr(0, text.find_first_of(" \t"));
  text = io::trim(text.substr(word.size()));
  return word;
}

}  // namespace

std::string in_capitals(std::string_view name) {
  std::string capitals(name);
  for (char& letter : capitals) {
    if (letter >= 'a' && letter <= 'z') letter = static_cast<char>(letter - 'a' + 'A');
  }
  return capitals;
}

bool KeywordLines::next() {
  std::string_view line;
  for (; line.empty(); ++line_) {
    if (rest_.empty()) return false;
    line = io::trim(io::take_line(rest_));
  }
  keyword_ = in_capitals(take_word(line));
  remainder_ = line;
  fields_.clear();
  while (!line.empty()) fields_.push_back(take_word(line));
  return true;
}

std::string KeywordLines::word(int field) const {
  if (field >= field_count()) reject(fmt::format("{} has too few values", keyword_));
  return std::string(fields_[field]);
}

// Zemax writes the decimal mark of the computer that it runs on.
double KeywordLines::number(int field) const {
  const std::string text = word(field);
  const auto value = io::parse_written_number(text, std::ranges::count(text, ',') > 0 ? ',' : '.');
  if (!value) reject(fmt::format("{} needs a number where it has \"{}\"", keyword_, text));
  return *value;
}

std::string KeywordLines::place() const { return fmt::format("{}:{}", origin_, line_); }

}  // namespace metarig::optics
