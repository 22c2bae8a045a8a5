#include "io/spectrum_columns.h"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "io/ascii.h"
#include "io/error.h"
#include "io/text.h"

namespace metarig::io {
namespace {

using Words = std::vector<std::string>;
using Heading = std::vector<std::string>;

// Runs of letters, in lower case: "Wavelength_(µm)" gives "wavelength" and "µm".
Words words_of(std::string_view text) {
  Words words(1);
  for (const char letter : lower_case(text)) {
    const auto code = static_cast<unsigned char>(letter);
    if (is_ascii_letter(letter) || code >= 0x80) {
      words.back() += letter;
    } else if (!words.back().empty()) {
      words.emplace_back();
    }
  }
  if (words.back().empty()) words.pop_back();
  return words;
}

bool is_one_of(std::string_view word, std::initializer_list<std::string_view> choices) {
  return std::ranges::any_of(choices, [&](std::string_view choice) {
    const bool is_stem = choice.ends_with('*');
    return is_stem ? word.starts_with(choice.substr(0, choice.size() - 1)) : word == choice;
  });
}

SpectralUnit unit_named(std::string_view word) {
  if (is_one_of(word, {"nm", "nanomet*"})) return SpectralUnit::kNanometre;
  if (is_one_of(word, {"um", "\u00B5m", "\u03BCm", "micron*", "micromet*"})) {
    return SpectralUnit::kMicrometre;
  }
  return is_one_of(word, {"thz", "terahertz"}) ? SpectralUnit::kTerahertz : SpectralUnit::kDetect;
}

bool is_bare_unit(std::string_view cell) {
  const Words words = words_of(cell);
  const bool has_digit = cell.find_first_of("0123456789") != std::string_view::npos;
  return words.size() == 1 && !has_digit && unit_named(words[0]) != SpectralUnit::kDetect;
}

bool names_axis(std::string_view cell) {
  const Words words = words_of(cell);
  return is_bare_unit(cell) ||
         (!words.empty() &&
          is_one_of(words[0], {"wave", "wavelen*", "wavenum*", "wl", "wellenl*", "longueur",
                               "longitud", "lambda", "λ", "freq*", "fréq*"}));
}

std::string cell_of(const Heading& heading, int column) {
  return column < std::ssize(heading) ? heading[column] : "";
}

std::string joined(const Heading& heading) {
  std::string text;
  for (const std::string& cell : heading) text += cell + " ";
  return text;
}

// "X,Y,X,Y", which is not the "x,y,z" of colour-matching functions.
bool is_digitiser_heading(const Heading& heading) {
  for (std::size_t i = 0; i < heading.size(); ++i) {
    if (lower_case(heading[i]) != (i % 2 == 0 ? "x" : "y")) return false;
  }
  return heading.size() % 2 == 0;
}

struct ColumnLabel {
  std::string name;
  std::string with_unit;
  bool is_axis = false;
};

std::vector<ColumnLabel> label_columns(const NumberTable& table, const std::string& origin) {
  std::vector<ColumnLabel> labels(table.columns);
  if (table.headings.empty()) return labels;
  const Heading& last = table.headings.back();
  const Heading above = table.headings.size() > 1 ? table.headings.rbegin()[1] : Heading();
  const bool heads_axis = names_axis(last[0]);
  if (last.size() == 1 || (table.separator == " " && std::ssize(last) != table.columns)) {
    // The heading is split otherwise than the numbers, but may still state the unit.
    if (heads_axis) labels[0] = {.with_unit = joined(last), .is_axis = true};
    if (heads_axis || above.empty() || !names_axis(above[0])) return labels;
  }
  if (heads_axis && table.separator == "," && std::ssize(last) < table.columns &&
      !is_bare_unit(last[0])) {
    throw InputError(
        "{}: the heading names {} columns but rows have up to {}; if the numbers have decimal "
        "commas, separate the columns with semicolons or tabs",
        origin, last.size(), table.columns);
  }

  const bool digitised = is_digitiser_heading(last);
  const bool units_row = std::ssize(above) == table.columns &&
                         (std::ranges::any_of(last, is_bare_unit) ||
                          (names_axis(above[0]) && std::ranges::none_of(last, names_axis)));
  for (int column = 0; column < table.columns; ++column) {
    const std::string cell = cell_of(last, column);
    if (digitised) {
      labels[column] = {cell_of(above, column - column % 2), "", column % 2 == 0};
    } else if (units_row) {
      labels[column] = {cell_of(above, column), cell_of(above, column) + " " + cell,
                        is_bare_unit(cell) || names_axis(cell_of(above, column))};
    } else {
      labels[column] = {cell, cell, names_axis(cell)};
    }
  }
  return labels;
}

SpectralUnit stated_unit(const ColumnLabel& axis, const NumberTable& table,
                         const std::string& origin) {
  const Words words = words_of(axis.with_unit);
  for (const std::string& word : words) {
    if (unit_named(word) != SpectralUnit::kDetect) return unit_named(word);
    if (is_one_of(word, {"wavenum*", "cm", "ev", "hz", "ghz", "angstr*", "Å", "pixel*"})) {
      throw InputError("{}: the axis '{}' is not in nm, µm or THz; convert it to one of them",
                       origin, trim(axis.with_unit));
    }
  }
  // Visible light spans about the same numbers in nm and in THz.
  for (const Heading& heading : table.headings) {
    for (const std::string& word : words_of(joined(heading))) {
      const bool heads_axis = std::ranges::count(words, word) > 0;
      if (word != "thz" && !(heads_axis && is_one_of(word, {"freq*", "fréq*"}))) continue;
      throw InputError(
          "{}: the text above the numbers says '{}', but the axis has no unit; put nm or THz in "
          "its heading, or give --unit (in a rig file, a key such as display_unit)",
          origin, word);
    }
  }
  return SpectralUnit::kDetect;
}

bool holds_no_number(const NumberTable& table, int column) {
  return std::ranges::none_of(table.rows,
                              [&](const auto& row) { return row.cells[column].has_value(); });
}

// The row or pixel number that some programs put first.
bool is_counter(const NumberTable& table, int column) {
  double expected = table.rows[0].cells[column].value_or(0);
  return std::ranges::all_of(table.rows,
                             [&](const auto& row) { return row.cells[column] == expected++; });
}

}  // namespace

std::vector<CurveColumns> find_curves(const NumberTable& table, bool unit_given,
                                      const std::string& origin) {
  const std::vector<ColumnLabel> labels = label_columns(table, origin);
  int axis =
      static_cast<int>(std::ranges::find(labels, true, &ColumnLabel::is_axis) - labels.begin());
  if (axis == table.columns) {
    for (axis = 0; holds_no_number(table, axis);) ++axis;
  }
  std::vector<CurveColumns> curves;
  for (int column = 0; column < table.columns; ++column) {
    if (labels[column].is_axis) axis = column;
    if (column == axis || (column < axis && is_counter(table, column))) continue;
    if (holds_no_number(table, column)) {
      if (column > axis)
        spdlog::warn("{}: column {} has no numbers and is left out", origin, column + 1);
      continue;
    }
    const bool shares_axis = !curves.empty() && curves.back().axis == axis;
    SpectralUnit unit = shares_axis ? curves.back().unit : SpectralUnit::kDetect;
    if (!unit_given && !shares_axis) unit = stated_unit(labels[axis], table, origin);
    curves.push_back({labels[column].name, axis, column, unit});
  }
  if (curves.empty()) throw InputError("{}: has wavelengths but no column of values", origin);
  return curves;
}

}  // namespace metarig::io
