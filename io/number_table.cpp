#include "io/number_table.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <span>

#include "io/error.h"
#include "io/text.h"
#include "io/written_number.h"

namespace metarig::io {
namespace {

constexpr std::size_t kMaxTableLines = 200'000;
constexpr std::size_t kMaxTableColumns = 256;
constexpr std::size_t kMaxTableCells = 2'000'000;
// In order of preference. " " stands for any run of spaces and tabs.
constexpr std::array<std::string_view, 6> kSeparators = {"\t", ";", "|", ", ", ",", " "};

using Cells = std::vector<std::string_view>;

struct TableLine {
  int number = 0;
  bool comment = false;
  std::string_view text;
  Cells cells;
};

std::string_view unquoted(std::string_view cell) {
  cell = trim(cell);
  const bool quoted = cell.size() >= 2 && cell.front() == '"' && cell.back() == '"';
  return quoted ? trim(cell.substr(1, cell.size() - 2)) : cell;
}

// Without the empty cells at its end, with which spreadsheets pad. Stops past the column limit.
Cells split_cells(std::string_view line, std::string_view separator) {
  const bool by_blanks = separator == " ";
  Cells cells;
  for (std::size_t end = 0; end != std::string_view::npos && cells.size() <= kMaxTableColumns;) {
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

bool is_numeric(std::string_view cell) {
  return parse_written_number(cell, '.') || parse_written_number(cell, ',');
}

bool holds_only_numbers(const Cells& cells) {
  const auto numbers = std::ranges::count_if(cells, is_numeric);
  return numbers >= 2 && numbers + std::ranges::count(cells, "") == std::ssize(cells);
}

// Also true of a damaged row, which must be refused and not passed over as a title or a footer.
bool looks_like_data(const TableLine& line) {
  if (line.comment) return false;
  if (holds_only_numbers(line.cells)) return true;
  if (line.cells.size() < 2 || line.cells[0].empty()) return false;
  const bool starts_with_digit = std::isdigit(static_cast<unsigned char>(line.cells[0][0])) != 0;
  return is_numeric(line.cells[0]) || (starts_with_digit && is_numeric(line.cells[1]));
}

std::vector<TableLine> split_lines(std::string_view text, const std::string& origin) {
  if (static_cast<std::size_t>(std::ranges::count(text, '\n')) > kMaxTableLines) {
    throw InputError("{}: has more than the limit of {} lines", origin, kMaxTableLines);
  }
  std::vector<TableLine> lines;
  for (int number = 1; !text.empty(); ++number) {
    std::string_view line = take_line(text);
    const bool comment = trim(line).starts_with('#');
    if (comment) line = trim(trim(line).substr(1));
    if (!trim(line).empty()) lines.push_back({number, comment, line});
  }
  return lines;
}

// The one that turns the most lines into numbers, judged on lines spread through the file.
std::string_view choose_separator(const std::vector<TableLine>& lines, const std::string& origin) {
  constexpr std::size_t kSampledLines = 2000;
  std::string_view best;
  int best_count = 0;
  for (const std::string_view separator : kSeparators) {
    int count = 0;
    for (std::size_t i = 0; i < lines.size(); i += 1 + lines.size() / kSampledLines) {
      count += !lines[i].comment && holds_only_numbers(split_cells(lines[i].text, separator));
    }
    if (count <= best_count) continue;
    best = separator;
    best_count = count;
  }
  if (best_count > 0) return best;
  throw InputError(
      "{}: no rows of two or more numbers were found; it should be text with columns separated by "
      "commas, semicolons, tabs or spaces, and no units in its cells",
      origin);
}

// The first cell of some kind, for a message.
struct Witness {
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
  Witness point;
  Witness comma;
  Witness either;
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
  const auto first = std::ranges::find_if(lines, looks_like_data);
  std::vector<TableLine> above(lines.begin(), first);
  lines.erase(lines.begin(), first);
  // A lone number right after the block is a row cut short, and stays to be refused.
  const auto is_footer = [](const TableLine& line) {
    return !looks_like_data(line) && (line.comment || !is_numeric(line.cells[0]));
  };
  while (is_footer(lines.back())) lines.pop_back();
  std::erase_if(lines, [&](const TableLine& line) {
    return line.comment || (!above.empty() && line.cells == above.back().cells);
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
  std::erase_if(lines, [](const TableLine& line) { return line.cells.empty(); });

  NumberTable table{.comma_separated = separator == ","};
  for (const TableLine& line : cut_to_block(lines)) {
    table.headings.emplace_back(line.cells.begin(), line.cells.end());
  }
  std::size_t columns = 0;
  for (const TableLine& line : lines) columns = std::max(columns, line.cells.size());
  if (columns > kMaxTableColumns || columns * lines.size() > kMaxTableCells) {
    throw InputError("{}: has more than the limit of {} columns or {} cells", origin,
                     kMaxTableColumns, kMaxTableCells);
  }
  table.columns = static_cast<int>(columns);
  const char decimal_mark = choose_decimal_mark(lines, separator, origin);
  for (const TableLine& line : lines) {
    table.rows.push_back(parse_row(line, table.columns, decimal_mark, origin));
  }
  return table;
}

}  // namespace metarig::io
