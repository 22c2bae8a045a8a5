#include "optics/spectra/column_headings.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "io/spectra/heading_words.h"
#include "io/spectra/table_lines.h"
#include "io/text/text.h"
#include "io/text/written_number.h"

namespace metarig::optics {
namespace {

std::optional<int> only_one_of(const std::array<bool, kColours>& named) {
  if (std::ranges::count(named, true) != 1) return std::nullopt;
  return static_cast<int>(std::ranges::find(named, true) - named.begin());
}

io::Words heading_words(std::string_view heading) {
  io::Words words = io::parted_words_of(heading);
  for (std::string& word : io::words_of(heading)) words.push_back(std::move(word));
  return words;
}

}  // namespace

std::optional<int> colour_in(std::string_view heading, const PerColour& design_nm) {
  constexpr double kNearNm = 25;
  const io::Words words = heading_words(heading);
  const auto says = [&](io::WordChoices choices) { return io::has_word(words, choices); };
  const std::array<bool, kColours> in_full = {
      says({"red", "redled", "redchannel", "rot", "rote*", "rouge", "rojo", "roja", "rosso", "rood",
            "vermelho", "*红*", "*紅*", "*赤*", "красн*"}),
      says({"green*", "grn", "grün*", "gruen*", "grun", "vert", "verte", "verde", "groen", "*绿*",
            "*綠*", "*緑*", "зел*"}),
      says({"blue*", "blu", "blau*", "bleu*", "azul", "*蓝*", "*藍*", "*青*", "син*"})};
  if (std::ranges::count(in_full, true) > 0) return only_one_of(in_full);
  if (const auto colour = only_one_of({says({"r"}), says({"g"}), says({"b"})})) return colour;

  const io::NumberWithUnit parts = io::split_unit(heading);
  const double nm =
      io::parse_written_number(parts.number.empty() ? heading : parts.number, '.').value_or(0);
  const auto near = [&](int colour) { return std::abs(nm - design_nm[colour]) < kNearNm; };
  return only_one_of({near(0), near(1), near(2)});
}

std::vector<int> result_columns(const io::Spectrum& file) {
  std::vector<int> columns(file.values.size());
  std::iota(columns.begin(), columns.end(), 0);
  const auto name = [&](int column) {
    return column < std::ssize(file.names) ? std::string_view(file.names[column]) : "";
  };
  const auto says = [&](int column, io::WordChoices choices) {
    return io::has_word(heading_words(name(column)), choices);
  };
  // Ocean's Jaz heads them D, R, S and P.
  const bool lettered = columns.size() >= 3 && name(0) == "D" && name(columns.back()) == "P";
  if (lettered) return {columns.back()};

  const auto is_result = [&](int column) {
    return says(column, {"processed", "corrected", "subtracted", "minus", "sub", "corr"});
  };
  const auto is_baseline = [&](int column) {
    // "Dark red" is a colour.
    return says(column, {"dark", "dunkel*", "background", "bkg", "baseline", "blank", "reference",
                         "referenz*", "ref"}) &&
           !is_result(column) && !says(column, {"red", "green", "blue"});
  };
  const bool has_baseline = std::ranges::any_of(columns, is_baseline);
  const bool has_others = columns.size() > 1;
  std::erase_if(columns, [&](int column) {
    if (!has_others) return io::lower_case(name(column)).starts_with("dark") && is_baseline(column);
    const bool is_reading = says(column, {"sample", "raw", "scope"}) && !is_result(column) &&
                            !says(column, {"red", "green", "blue"});
    return is_baseline(column) || (has_baseline && is_reading) ||
           says(column, {"std", "stddev", "stdev", "sd", "sigma", "error", "err", "uncertainty"});
  });
  return columns;
}

}  // namespace metarig::optics
