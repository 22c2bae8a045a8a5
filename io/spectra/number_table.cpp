#include "io/spectra/number_table.h"

#include <algorithm>
#include <array>
#include <span>

#include "io/error.h"
#include "io/spectra/spectral_unit.h"
#include "io/spectra/table_lines.h"
#include "io/text/ascii.h"
#include "io/text/text.h"
#include "io/text/written_number.h"

namespace metarig::io {
namespace {

constexpr std::size_t kMaxTableLines = 200'000;
constexpr std::size_t kMaxTableColumns = 256;
// Before a table that runs across is turned.
constexpr std::size_t kMaxLineCells = 16'384;
constexpr std::size_t kMaxTableCells = 2'000'000;
// In order of preference.
constexpr std::array<std::string_view, 6> kSeparators = {"\t", ";", "|", ", ", ",", " "};

std::string_view unquoted(std::string_view cell) {
  cell = trim(cell);
  const bool quoted = cell.size() >= 2 && cell.front() == '"' && cell.back() == '"';
  return quoted ? trim(cell.substr(1, cell.size() - 2)) : cell;
}

// Without the empty cells at its end, with which spreadsheets pad. Stops past the column limit.
Cells split_cells(std::string_view line, std::string_view separator) {
  const bool by_blanks = separator == " ";
  Cells cells;
  for (std::size_t end = 0; end != std::string_view::npos && cells.size() <= kMaxLineCells;) {
    if (by_blanks) line = trim(line);
    const std::size_t start = std::min(line.find_first_not_of(' '), line.size());
    const std::size_t closing = line.substr(start).starts_with('"') ? line.find('"', start + 1) : 0;
    const std::size_t from = closing == std::string_view::npos ? 0 : closing;
    end = by_blanks ? line.find_first_of(" \t", from) : line.find(separator, from);
    cells.push_back(unquoted(line.substr(0, end)));
    if (end != std::string_view::npos) line.remove_prefix(end + separator.size());
  }
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

bool has_number(std::string_view cell) {
  return is_numeric(cell) || !split_unit(cell).number.empty();
}

bool holds_only_numbers(const Cells& cells) {
  const auto numbers = std::ranges::count_if(cells, is_numeric);
  return numbers >= 2 && numbers + std::ranges::count(cells, "") == std::ssize(cells);
}

bool looks_like_data(const TableLine& line) {
  return !line.comment && line.cells.size() >= 2 &&
         (is_numeric(line.cells[0]) || holds_only_numbers(line.cells));
}

bool is_label(std::string_view cell) {
  return (std::ranges::any_of(cell, is_ascii_letter) || names_axis(cell)) &&
         !stands_for_number(cell) && cell.find_first_of("0123456789") == std::string_view::npos;
}

// A damaged row at either end of the block must be refused, not passed over as a title or a footer.
bool is_damaged_row(const TableLine& line, const TableLine& neighbour) {
  if (line.comment) return false;
  if (line.cells.size() == 1) {
    // A number alone above the block is a count of rows, unless a separator follows it.
    const bool cut_short = line.number > neighbour.number || trim(line.text) != line.cells[0];
    return cut_short && is_numeric(line.cells[0]);
  }
  return line.cells.size() == neighbour.cells.size() && !is_label(line.cells[0]) &&
         std::all_of(line.cells.begin() + 1, line.cells.end(), is_numeric);
}

std::vector<TableLine> split_lines(std::string_view text, const std::string& origin) {
  if (static_cast<std::size_t>(std::ranges::count(text, '\n')) > kMaxTableLines) {
    throw InputError("{}: has more than the limit of {} lines", origin, kMaxTableLines);
  }
  std::vector<TableLine> lines;
  for (int number = 1; !text.empty(); ++number) {
    std::string_view line = take_line(text);
    const bool comment = trim(line).starts_with('#') && !starts_with_error_code(trim(line));
    if (comment) line = trim(trim(line).substr(1));
    if (!trim(line).empty()) lines.push_back({number, comment, line});
  }
  return lines;
}

// The one that turns the most lines into numbers, judged on lines spread through the file.
std::string_view choose_separator(const std::vector<TableLine>& lines, const std::string& origin) {
  constexpr std::size_t kSampledLines = 2000;
  std::string_view best;
  std::pair<int, int> best_counts;  // rows of numbers alone, then rows with notes too
  for (const std::string_view separator : kSeparators) {
    std::pair<int, int> counts;
    for (std::size_t i = 0; i < lines.size(); i += 1 + lines.size() / kSampledLines) {
      if (lines[i].comment) continue;
      const Cells cells = split_cells(lines[i].text, separator);
      const auto numbers = std::ranges::count_if(cells, has_number);
      const bool alone =
          numbers >= 2 && numbers + std::ranges::count(cells, "") == std::ssize(cells);
      const auto are_pair = [](auto one, auto next) { return has_number(one) && has_number(next); };
      const bool unit_between = cells.size() > 2 && numbers >= 2 && is_bare_unit(cells[1]);
      counts.first += alone;
      counts.second +=
          !alone && (unit_between || std::ranges::adjacent_find(cells, are_pair) != cells.end());
    }
    if (counts <= best_counts) continue;
    best = separator;
    best_counts = counts;
  }
  if (!best.empty()) return best;
  throw InputError(
      "{}: no rows of two or more numbers were found; it should be text with columns separated by "
      "commas, semicolons, tabs or spaces, an Excel workbook, JCAMP-DX or CGATS",
      origin);
}

// The first cell of some kind, for a message.
struct FrameChecker {
  int line = 0;
  std::string_view cell;

  explicit operator bool() const { return line != 0; }
  void note(const TableLine& where, std::string_view text) {
    if (line == 0) *this = {where.number, text};
  }
};

// Any cell that reads only one way settles it. "1,234" alone could be either.
char choose_decimal_mark(std::span<const TableLine> block, std::string_view separator,
                         const std::string& origin) {
  FrameChecker point;
  FrameChecker comma;
  FrameChecker either;
  bool marked_first_column = false;
  for (const TableLine& line : block) {
    for (const std::string_view& cell : line.cells) {
      const auto with_point = parse_written_number(cell, '.');
      const auto with_comma = parse_written_number(cell, ',');
      if (with_point == with_comma) continue;
      (!with_comma ? point : !with_point ? comma : either).note(line, cell);
      marked_first_column |= &cell == line.cells.data();
    }
  }
  if (point && comma) {
    throw InputError("{}:{}: '{}' has a decimal comma, but '{}' on line {} has a decimal point",
                     origin, comma.line, comma.cell, point.cell, point.line);
  }
  if (point || comma || !either) return comma ? ',' : '.';
  const char mark = either.cell.find(',') == std::string_view::npos ? '.' : ',';
  // Only spreadsheets with decimal commas, which save semicolons, group thousands with a point.
  if (marked_first_column || (mark == '.' && separator != ";")) return mark;
  throw InputError(
      "{}:{}: the '{}' in '{}' could mark decimals or thousands; save the file without thousands "
      "separators, or with other than three decimals",
      origin, either.line, mark, either.cell);
}

// A heading over columns that blanks separate has blanks of its own, as in "Wavelength (nm)".
std::vector<std::string> heading_cells(const TableLine& line, std::string_view separator,
                                       std::size_t columns) {
  const auto as_strings = [](const Cells& cells) {
    return std::vector<std::string>(cells.begin(), cells.end());
  };
  if (line.cells.size() == columns || (separator != " " && line.cells.size() > 1)) {
    return as_strings(line.cells);
  }
  for (const std::string_view other : {"\t", "  ", ",", ";"}) {
    Cells cells = split_cells(line.text, other);
    std::erase(cells, "");
    if (cells.size() == columns && (separator == " " || names_axis(cells[0])))
      return as_strings(cells);
  }
  std::vector<std::string> glued;
  for (const std::string_view word : split_cells(line.text, " ")) {
    if (glued.empty() || word.find_first_of("([/") != 0) {
      glued.emplace_back(word);
    } else {
      glued.back() += fmt::format(" {}", word);
    }
  }
  return glued.size() == columns && names_axis(glued[0]) ? glued : as_strings(line.cells);
}

// "400 nm 0.5" has its unit in a column of its own.
void note_unit_columns(const TableLines& lines, std::vector<std::string_view>& units) {
  const auto last = std::find_if(lines.rbegin(), lines.rend(), [](const TableLine& line) {
    return line.cells.size() > 2 && is_numeric(line.cells[0]) && is_numeric(line.cells[2]);
  });
  if (last != lines.rend() && is_bare_unit(last->cells[1])) units[0] = last->cells[1];
}

// Several NaN or #N/A at either end of a column stand for wavelengths that were not measured.
void blank_unmeasured_ends(TableLines& block, std::size_t columns) {
  const auto blank_run = [](auto first, auto last, std::size_t column) {
    const auto end = std::find_if(first, last, [&](const TableLine& line) {
      return column >= line.cells.size() || !stands_for_number(line.cells[column]);
    });
    if (end - first < 2) return;
    std::for_each(first, end, [&](TableLine& line) { line.cells[column] = {}; });
  };
  for (std::size_t column = 1; column < columns; ++column) {
    blank_run(block.begin(), block.end(), column);
    blank_run(block.rbegin(), block.rend(), column);
  }
}

NumberTable::Row parse_row(const TableLine& line, int columns, char decimal_mark,
                           const std::string& origin) {
  constexpr std::size_t kQuotedLetters = 40;
  NumberTable::Row row{line.number};
  for (const std::string_view cell : line.cells) {
    row.cells.push_back(parse_written_number(cell, decimal_mark));
    if (row.cells.back() || cell.empty()) continue;
    throw InputError("{}:{}: '{}' in column {} is not a number; correct or remove the row", origin,
                     line.number, cell.substr(0, kQuotedLetters), row.cells.size());
  }
  row.cells.resize(columns);
  return row;
}

// Leaves only the rows of data, and returns the lines above them.
std::vector<TableLine> cut_to_block(std::vector<TableLine>& lines) {
  auto first = std::ranges::find_if(lines, looks_like_data);
  auto end = std::find_if(lines.rbegin(), lines.rend(), looks_like_data).base();
  if (first == lines.end()) return std::exchange(lines, {});
  if (first != lines.begin() && is_damaged_row(first[-1], *first)) --first;
  if (end != lines.end() && is_damaged_row(*end, end[-1])) ++end;
  std::vector<TableLine> above(lines.begin(), first);
  lines = std::vector(first, end);
  // Files that were joined end to end repeat their heading.
  std::erase_if(lines, [&](const TableLine& line) {
    const bool is_heading = !above.empty() && line.cells == above.back().cells;
    return line.comment || (is_heading && !looks_like_data(line));
  });
  return above;
}

}  // namespace

NumberTable parse_number_table(std::string_view text, const std::string& origin) {
  std::vector<TableLine> lines = split_lines(text, origin);
  const std::string_view separator = choose_separator(lines, origin);
  std::size_t cell_count = 0;
  for (TableLine& line : lines) {
    line.cells = split_cells(line.text, separator);
    cell_count += line.cells.size();
    if (cell_count <= kMaxTableCells) continue;
    throw InputError("{}: has more than the limit of {} cells", origin, kMaxTableCells);
  }
  transpose_if_across(lines);
  std::vector<std::string_view> units = strip_units(lines);
  note_unit_columns(lines, units);
  blank_notes(lines);
  std::erase_if(lines, [](const TableLine& line) { return line.cells.empty(); });

  NumberTable table{.separator = std::string(separator)};
  const TableLines above = cut_to_block(lines);
  if (lines.empty()) throw InputError("{}: has no columns of numbers alone", origin);
  std::size_t columns = 0;
  for (const TableLine& line : lines) columns = std::max(columns, line.cells.size());
  if (columns > kMaxTableColumns || columns * lines.size() > kMaxTableCells) {
    throw InputError("{}: has more than the limit of {} columns or {} cells", origin,
                     kMaxTableColumns, kMaxTableCells);
  }
  table.columns = static_cast<int>(columns);
  for (const TableLine& line : above) {
    table.headings.push_back(heading_cells(line, separator, columns));
  }
  table.units.assign(units.begin(), units.end());
  table.units.resize(columns);
  for (const TableLine& line : lines) {
    for (std::size_t column = 0; column < line.cells.size(); ++column) {
      if (line.cells[column].ends_with('%')) table.units[column] = "%";
    }
  }
  blank_unmeasured_ends(lines, columns);
  const char decimal_mark = choose_decimal_mark(lines, separator, origin);
  for (const TableLine& line : lines) {
    table.rows.push_back(parse_row(line, table.columns, decimal_mark, origin));
  }
  return table;
}

}  // namespace metarig::io
