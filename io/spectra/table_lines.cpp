#include "io/spectra/table_lines.h"

#include <algorithm>
#include <array>
#include <map>
#include <span>

#include "io/spectra/spectral_unit.h"
#include "io/text/ascii.h"
#include "io/text/text.h"
#include "io/text/written_number.h"

namespace metarig::io {
namespace {

std::size_t widest_row(const TableLines& lines) {
  std::size_t columns = 0;
  for (const TableLine& line : lines) columns = std::max(columns, line.cells.size());
  return columns;
}

bool is_data_row(const TableLine& line) {
  return !line.comment && std::ranges::count_if(line.cells, is_numeric) >= 2;
}

std::string_view cell_at(const TableLine& line, std::size_t column) {
  return column < line.cells.size() ? line.cells[column] : "";
}

struct AxisAcross {
  std::size_t first = 0;
  std::size_t count = 0;
  bool has_units = false;
};

// The longest run of rising wavelengths in a line's cells.
AxisAcross axis_across(const Cells& cells) {
  AxisAcross best;
  AxisAcross run;
  double last = 0;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    const NumberWithUnit parts = split_unit(cells[i]);
    const bool has_unit = is_bare_unit(parts.unit);
    const double nm = parse_written_number(has_unit ? parts.number : cells[i], '.').value_or(0);
    const bool is_nm = has_unit || (nm >= 100 && nm <= 3000);
    if (!is_nm || nm <= last || run.count == 0) run = {i, 0, has_unit};
    run.count += is_nm ? 1 : 0;
    if (run.count > best.count) best = run;
    last = nm;
  }
  return best;
}

// Sekonic's meters list the same spectrum every 5 nm, and then every 1 nm.
void keep_longest_listing(std::vector<TableLine*>& rows, std::size_t column) {
  const auto nm = [&](std::size_t i) {
    return parse_written_number(split_unit(rows[i]->cells[column]).number, '.');
  };
  std::size_t restart = 1;
  while (restart < rows.size() && nm(restart) != nm(0)) ++restart;
  if (restart < 2 || 2 * restart >= rows.size()) return;
  for (std::size_t i = 0; i < restart; ++i) rows[i]->cells.clear();
  rows.erase(rows.begin(), rows.begin() + static_cast<std::ptrdiff_t>(restart));
}

// Around rows whose wavelengths have units, a line such as "R15,80.1" is plainly none of them.
void set_aside_settings(std::span<TableLine> lines, std::size_t axis) {
  for (TableLine& line : lines) line.comment |= !is_numeric(cell_at(line, axis));
}

// Notes may hold numbers too, such as a part number or "Peak:" and 633, but never a long run.
std::vector<bool> note_columns(const TableLines& lines) {
  constexpr int kLongRun = 8;
  struct Tally {
    int numbers = 0;
    int texts = 0;
    int run = 0;
    int longest_run = 0;
  };
  std::vector<Tally> tallies(widest_row(lines));
  int rows = 0;
  for (const TableLine& line : lines) {
    if (!is_data_row(line)) continue;
    ++rows;
    for (std::size_t column = 0; column < line.cells.size(); ++column) {
      const std::string_view cell = line.cells[column];
      if (cell.empty() || stands_for_number(cell)) continue;
      Tally& tally = tallies[column];
      const bool numeric = is_numeric(cell);
      ++(numeric ? tally.numbers : tally.texts);
      tally.run = numeric ? tally.run + 1 : 0;
      tally.longest_run = std::max(tally.longest_run, tally.run);
    }
  }
  std::vector<bool> is_notes;
  bool follows_text = false;
  for (const Tally& tally : tallies) {
    const bool among_text = tally.texts > 0 || follows_text;
    is_notes.push_back(tally.numbers == 0 || (tally.numbers == 1 && rows >= kLongRun) ||
                       (among_text && 2 * tally.numbers < rows && tally.longest_run < kLongRun));
    follows_text = is_notes.back() && tally.texts > 0;
  }
  return is_notes;
}

}  // namespace

bool is_numeric(std::string_view cell) {
  return parse_written_number(cell, '.') || parse_written_number(cell, ',');
}

bool starts_with_error_code(std::string_view text) {
  return std::ranges::any_of(
      std::array{"#N/A", "#DIV/0", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"},
      [&](const char* code) { return text.starts_with(code); });
}

bool stands_for_number(std::string_view cell) {
  const std::string word = lower_case(cell);
  return word == "nan" || word == "na" || word == "n/a" || word == "null" || word == "inf" ||
         word == "infinity" || starts_with_error_code(cell);
}

NumberWithUnit split_unit(std::string_view cell) {
  constexpr std::size_t kLongestUnit = 24;
  constexpr std::size_t kLongestCell = 80;
  std::size_t start = cell.find_first_of("0123456789");
  if (start == std::string_view::npos || cell.size() > kLongestCell) return {};
  if (start == 1 && cell[0] == '-') start = 0;
  std::size_t end = std::min(cell.find_first_not_of("0123456789.,eE+-", start), cell.size());
  end = cell.find_last_of("0123456789", end - 1) + 1;  // the "e" of "2eV" is no exponent
  const std::string_view unit = trim(cell.substr(end));
  if (unit.empty() || unit.size() > kLongestUnit || unit.find('\t') != std::string_view::npos) {
    return {};
  }
  const NumberWithUnit parts{cell.substr(0, start), cell.substr(start, end - start), unit};
  const bool is_word = is_ascii_letter(unit[0]) || static_cast<unsigned char>(unit[0]) >= 0x80;
  const bool plain =
      parts.label.empty() && is_word && unit.find_first_of(" ,;") == std::string_view::npos;
  return (plain || is_bare_unit(unit)) && is_numeric(parts.number) ? parts : NumberWithUnit{};
}

void transpose_if_across(TableLines& lines) {
  constexpr std::size_t kFewestAcross = 8;
  // With no heading, only so few rows show that this is not a table of many rising values.
  constexpr std::size_t kMostBareRows = 4;
  for (auto line = lines.begin(); line != lines.end(); ++line) {
    if (line->cells.size() < kFewestAcross) continue;
    const AxisAcross axis = axis_across(line->cells);
    const std::string_view heading = axis.first > 0 ? line->cells[axis.first - 1] : "";
    const auto below = static_cast<std::size_t>(lines.end() - line - 1);
    const bool is_bare = line == lines.begin() && below < kMostBareRows &&
                         axis.count >= 2 * kFewestAcross && axis.count + 1 >= line->cells.size();
    if (axis.count < kFewestAcross || !(axis.has_units || names_axis(heading) || is_bare)) {
      if (is_data_row(*line) && is_numeric(line->cells[0])) return;
      continue;
    }
    TableLines turned(axis.count + 1, {.number = line->number});
    for (auto row = line; row != lines.end(); ++row) {
      if (row != line && !is_numeric(cell_at(*row, axis.first + axis.count / 2))) continue;
      const std::string_view name = axis.first > 0 ? row->cells[0] : "";
      turned[0].cells.push_back(row != line ? name : names_axis(heading) ? heading : "wavelength");
      for (std::size_t i = 0; i < axis.count; ++i) {
        turned[i + 1].cells.push_back(cell_at(*row, axis.first + i));
      }
      if (turned[0].cells.size() > axis.count + kMostBareRows && !axis.has_units) return;
    }
    lines.erase(line, lines.end());
    lines.insert(lines.end(), turned.begin(), turned.end());
    return;
  }
}

std::vector<std::string_view> strip_units(TableLines& lines) {
  using LabelAndUnit = std::pair<std::string_view, std::string_view>;
  std::map<std::size_t, std::map<LabelAndUnit, std::vector<TableLine*>>> by_column;
  std::vector<std::size_t> numbers(widest_row(lines));
  std::size_t data_rows = 0;
  for (TableLine& line : lines) {
    if (line.comment || line.cells.size() < 2) continue;
    const bool is_data = is_data_row(line);
    data_rows += is_data ? 1 : 0;
    for (std::size_t column = 0; column < line.cells.size(); ++column) {
      if (is_numeric(line.cells[column])) {
        numbers[column] += is_data ? 1 : 0;
      } else if (const NumberWithUnit parts = split_unit(line.cells[column]);
                 !parts.number.empty()) {
        by_column[column][{parts.label, parts.unit}].push_back(&line);
      }
    }
  }
  std::vector<std::string_view> units(numbers.size());
  for (auto& [column, kinds] : by_column) {
    auto& [kind, rows] =
        *std::ranges::max_element(kinds, {}, [](const auto& entry) { return entry.second.size(); });
    std::erase_if(rows, [](const TableLine* row) { return row->cells.empty(); });
    if (rows.size() < 2 || rows.size() <= numbers[column] || 2 * rows.size() < data_rows) continue;
    if (is_bare_unit(kind.second)) {
      keep_longest_listing(rows, column);
      set_aside_settings({lines.data(), rows.front()}, column);
      set_aside_settings({rows.back() + 1, lines.data() + lines.size()}, column);
    }
    for (TableLine* row : rows) row->cells[column] = split_unit(row->cells[column]).number;
    units[column] = kind.second;
  }
  return units;
}

void blank_notes(TableLines& lines) {
  const std::vector<bool> is_notes = note_columns(lines);
  // The headings above the table's first row stay.
  const auto starts_table = [&](const TableLine& line) {
    int numbers = 0;
    for (std::size_t column = 0; column < line.cells.size(); ++column) {
      numbers += !is_notes[column] && is_numeric(line.cells[column]) ? 1 : 0;
    }
    return !line.comment && numbers >= 2;
  };
  for (TableLine& line : std::span(std::ranges::find_if(lines, starts_table), lines.end())) {
    if (!is_data_row(line) && std::ranges::any_of(line.cells, names_axis)) continue;
    for (std::size_t column = 0; column < line.cells.size(); ++column) {
      if (is_notes[column]) line.cells[column] = {};
    }
    while (!line.cells.empty() && line.cells.back().empty()) line.cells.pop_back();
  }
}

}  // namespace metarig::io
