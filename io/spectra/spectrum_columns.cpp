#include "io/spectra/spectrum_columns.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <algorithm>

#include "io/error.h"
#include "io/spectra/heading_words.h"
#include "io/spectra/quantity.h"
#include "io/spectra/spectral_unit.h"
#include "io/spectra/table_header.h"
#include "io/spectra/table_lines.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

using Heading = std::vector<std::string>;

std::string cell_of(const Heading& heading, int column) {
  return column < std::ssize(heading) ? heading[column] : "";
}

std::string joined(const Heading& heading) { return fmt::to_string(fmt::join(heading, " ")); }

// "X,Y,X,Y" or "Red x,Red y", which is not the "x,y,z" of colour-matching functions.
bool is_digitiser_heading(const Heading& heading) {
  for (std::size_t i = 0; i < heading.size(); ++i) {
    const Words words = words_of(heading[i]);
    if (words.empty() || words.back() != (i % 2 == 0 ? "x" : "y")) return false;
  }
  return heading.size() % 2 == 0;
}

struct ColumnLabel {
  std::string name;
  std::string with_unit;
  bool is_axis = false;
};

// A heading that is split otherwise than the numbers: its first bracket or unit ends the axis's
// part.
void label_from_line(const std::string& line, std::vector<ColumnLabel>& labels) {
  std::size_t end = line.find_first_of(")]");
  if (end == std::string::npos || unit_in(line.substr(0, end)) == SpectralUnit::kDetect) {
    end = std::min(line.find(' '), line.size() - 1);
  }
  const std::string axis = line.substr(0, end + 1);
  labels[0] = {.with_unit = unit_in(axis) == SpectralUnit::kDetect ? line : axis, .is_axis = true};
  if (labels.size() == 2) labels[1].with_unit = trim(std::string_view(line).substr(end + 1));
}

std::vector<ColumnLabel> label_columns(const NumberTable& table, const std::string& origin) {
  std::vector<ColumnLabel> labels(table.columns);
  if (table.headings.empty()) return labels;
  const Heading& last = table.headings.back();
  const Heading above = table.headings.size() > 1 ? table.headings.rbegin()[1] : Heading();
  const bool heads_axis = names_axis(last[0]);
  if (last.size() == 1 || (table.separator == " " && std::ssize(last) != table.columns)) {
    if (heads_axis) label_from_line(joined(last), labels);
    if (heads_axis || above.empty() || !names_axis(above[0])) return labels;
  }
  // The last of an instrument's settings, such as "Time,80", heads nothing.
  if (is_bare_unit(table.units[0]) && !heads_axis &&
      (words_of(cell_of(last, 1)).empty() || is_numeric(last[1]))) {
    return labels;
  }
  if (heads_axis && table.separator == "," && std::ssize(last) < table.columns &&
      !is_bare_unit(last[0])) {
    throw InputError(
        "{}: the heading names {} columns but rows have up to {}; if the numbers have decimal "
        "commas, separate the columns with semicolons or tabs",
        origin, last.size(), table.columns);
  }

  const bool digitised = is_digitiser_heading(last);
  const bool own_axes = table.columns > 2 && names_axis(cell_of(last, 2)) && heads_axis;
  const bool units_row =
      std::ssize(above) == table.columns &&
      (std::ranges::any_of(last, is_bare_unit) ||
       (std::ranges::any_of(above, names_axis) && std::ranges::none_of(last, names_axis)));
  for (int column = 0; column < table.columns; ++column) {
    const std::string cell = cell_of(last, column);
    const std::string over = cell_of(above, column);
    const std::string over_pair = cell_of(above, column - column % 2);
    if (digitised) {
      const std::string own(trim(std::string_view(cell).substr(0, cell.size() - 1)));
      const std::string& name = own.empty() ? over_pair : own;
      labels[column] = {name, column % 2 == 0 ? "" : name, column % 2 == 0};
    } else if (units_row) {
      labels[column] = {over, fmt::format("{} {}", over, cell),
                        is_bare_unit(cell) || names_axis(over)};
    } else if (own_axes && column % 2 == 1 && std::ssize(above) > 2 && !over_pair.empty()) {
      labels[column] = {over_pair, cell};
    } else {
      labels[column] = {cell, cell, names_axis(cell)};
    }
  }
  return labels;
}

SpectralUnit stated_unit(const ColumnLabel& axis, const NumberTable& table,
                         const std::string& origin) {
  for (const std::string& statement : {axis.with_unit, stated_of_axis(table)}) {
    const Words words = words_of(statement);
    const bool has_unit = unit_in(statement) != SpectralUnit::kDetect;
    if (has_word(words, {"raman"}) || (!has_unit && has_word(words, {"ghz", "pixel*"}))) {
      throw InputError("{}: the axis '{}' is in none of {}; convert it to one of them", origin,
                       trim(statement), fmt::join(spectral_unit_names(), ", "));
    }
    if (has_unit) return unit_in(statement);
  }
  // Visible light spans about the same numbers in nm and in THz.
  const Words words = words_of(axis.with_unit);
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

std::string caption_of(const ColumnLabel& label, const std::string& unit_in_cells,
                       const std::string& in_header) {
  std::string caption = label.with_unit;
  if (quantity_in(caption + " " + unit_in_cells) == Quantity::kUnstated) caption += " " + in_header;
  if (unit_in_cells != "%") return std::string(trim(caption + " " + unit_in_cells));
  std::erase(caption, '%');  // the cells' own signs have been applied
  return caption + " fraction";
}

bool holds_no_number(const NumberTable& table, int column) {
  return std::ranges::none_of(table.rows,
                              [&](const auto& row) { return row.cells[column].has_value(); });
}

// The row, pixel or sample number that some programs put first.
bool counts_in_steps_of(const NumberTable& table, int column, double step) {
  double expected = table.rows[0].cells[column].value_or(0) - step;
  return std::ranges::all_of(
      table.rows, [&](const auto& row) { return row.cells[column] == (expected += step); });
}

bool is_counter(const NumberTable& table, int column) {
  return counts_in_steps_of(table, column, 1) || counts_in_steps_of(table, column, 0);
}

int first_axis(const NumberTable& table, const std::vector<ColumnLabel>& labels) {
  const auto named = std::ranges::find(labels, true, &ColumnLabel::is_axis);
  if (named != labels.end()) return static_cast<int>(named - labels.begin());
  int axis = 0;
  while (axis + 1 < table.columns && holds_no_number(table, axis)) ++axis;
  const bool is_index = axis + 2 < table.columns && is_counter(table, axis) &&
                        (table.rows[0].cells[axis] <= 1 || counts_in_steps_of(table, axis, 0));
  const auto out_of_order = [&](const auto& row, const auto& next) {
    return !(row.cells[axis + 1] < next.cells[axis + 1]);
  };
  const bool axis_follows =
      is_index && table.rows[0].cells[axis + 1] >= 100 &&
      std::ranges::adjacent_find(table.rows, out_of_order) == table.rows.end();
  return axis_follows ? axis + 1 : axis;
}

}  // namespace

std::vector<CurveColumns> find_curves(const NumberTable& table, bool unit_given,
                                      const std::string& origin) {
  std::vector<ColumnLabel> labels = label_columns(table, origin);
  for (int column = 0; column < table.columns; ++column) {
    ColumnLabel& label = labels[column];
    if (is_bare_unit(table.units[column])) label = {"", table.units[column], true};
    // A note beside the heading may speak of wavelengths too.
    if (holds_no_number(table, column)) label.is_axis = false;
  }
  const std::string in_header = stated_of_values(table);
  int axis = first_axis(table, labels);
  std::vector<CurveColumns> curves;
  for (int column = 0; column < table.columns; ++column) {
    // Of two axes side by side, such as wavelength and wavenumber, the wavelength serves.
    const bool is_second = column == axis + 1 && !is_wavelength(unit_in(labels[column].with_unit));
    if (labels[column].is_axis && !is_second) axis = column;
    if (column == axis || labels[column].is_axis || (column < axis && is_counter(table, column))) {
      continue;
    }
    if (holds_no_number(table, column)) {
      if (column > axis && !labels[column].name.empty()) {
        spdlog::warn("{}: column {} has no numbers and is left out", origin, column + 1);
      }
      continue;
    }
    const bool shares_axis = !curves.empty() && curves.back().axis == axis;
    SpectralUnit unit = shares_axis ? curves.back().unit : SpectralUnit::kDetect;
    if (!unit_given && !shares_axis) unit = stated_unit(labels[axis], table, origin);
    curves.push_back({labels[column].name, axis, column, unit,
                      caption_of(labels[column], table.units[column], in_header)});
  }
  if (curves.empty()) throw InputError("{}: has wavelengths but no column of values", origin);
  return curves;
}

}  // namespace metarig::io
