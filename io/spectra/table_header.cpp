#include "io/spectra/table_header.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <vector>

#include "io/spectra/heading_words.h"
#include "io/spectra/quantity.h"
#include "io/spectra/spectral_unit.h"
#include "io/text/ascii.h"

namespace metarig::io {
namespace {

// What follows one of the keys, which are compared by their letters alone, at the start of a line.
std::vector<std::string> header_values(const NumberTable& table, WordChoices keys) {
  constexpr std::size_t kLongestKey = 24;
  std::vector<std::string> values;
  for (const std::vector<std::string>& cells : table.headings) {
    std::string line = fmt::to_string(fmt::join(cells, " "));
    std::string key;
    std::size_t value_start = 0;
    for (std::size_t i = 0; i < line.size() && key.size() < kLongestKey; ++i) {
      if (!is_ascii_letter(line[i])) continue;
      key += ascii_lower(line[i]);
      const bool word_ends = i + 1 == line.size() || !is_ascii_letter(line[i + 1]);
      if (word_ends && is_one_of(key, keys)) value_start = i + 1;
    }
    const std::size_t from = line.find_first_not_of(" \t:=;,->", value_start);
    if (value_start > 0 && from != std::string::npos) values.push_back(line.substr(from));
  }
  return values;
}

}  // namespace

std::string stated_of_axis(const NumberTable& table) {
  const auto values =
      header_values(table, {"xaxisunit", "xaxisunits", "xunit", "xunits", "xaxis", "xlabel",
                            "abscissa", "firstcolumn", "wavelengthunit", "wavelengthunits",
                            "spectralunit", "spectralunits", "frequencyunit"});
  for (const std::string& value : values) {
    if (unit_in(value) != SpectralUnit::kDetect) return value;
  }
  for (const std::string& value : header_values(table, {"unit", "units"})) {
    if (is_bare_unit(value)) return value;
  }
  return values.empty() ? "" : values.front();
}

std::string stated_of_values(const NumberTable& table) {
  constexpr std::size_t kMostTitleWords = 10;
  for (const std::string& value :
       header_values(table, {"yaxisunit", "yaxisunits", "yunit", "yunits", "yaxis", "yaxismode",
                             "ylabel", "ymode", "ordinate", "secondcolumn", "modeunit",
                             "photometricmode", "technique", "rem", "datamode"})) {
    if (quantity_in(value) != Quantity::kUnstated || is_in_percent(value)) return value;
  }
  for (const std::vector<std::string>& cells : table.headings) {
    std::string line = fmt::to_string(fmt::join(cells, " "));
    const Words words = words_of(line);
    const bool is_title = (cells.size() == 1 || table.separator == " ") &&
                          line.find_first_of(":=\t") == std::string::npos &&
                          words.size() <= kMostTitleWords;
    // "OD 6 bandpass" tells of a filter's blocking, and not of what was measured.
    const bool is_rating = has_word(words, {"od", "t", "db", "dbm"}) &&
                           line.find_first_of("0123456789") != std::string::npos;
    if (is_title && !is_rating && quantity_in(line) != Quantity::kUnstated) return line;
  }
  return "";
}

}  // namespace metarig::io
