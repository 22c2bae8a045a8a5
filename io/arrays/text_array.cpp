#include <spdlog/spdlog.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>

#include "io/arrays/array_formats.h"
#include "io/error.h"
#include "io/spectra/table_lines.h"
#include "io/text/text.h"
#include "io/text/written_number.h"

// Rows and columns of numbers as text, from NumPy, MATLAB, pandas, ImageJ or a spreadsheet.
namespace metarig::io {
namespace {

constexpr std::size_t kMaxTextArrayBytes = 512 << 20;
constexpr std::size_t kMaxTextArrayCells = 1 << 26;
constexpr float kNoValue = std::numeric_limits<float>::quiet_NaN();
// Fewer values than this may count upwards by chance.
constexpr std::size_t kLeastAxisValues = 8;

struct TextRow {
  int line = 0;
  std::string_view text;
};

// A blank stands for any run of blanks and tabs. A separator between quotes is none.
std::vector<std::string_view> cells_in(std::string_view row, char separator) {
  std::vector<std::string_view> cells;
  const auto separates = [&](char c) { return c == separator || (separator == ' ' && c == '\t'); };
  bool quoted = false;
  for (std::size_t start = 0, at = 0; at <= row.size(); ++at) {
    if (at < row.size() && row[at] == '"') quoted = !quoted;
    if (at < row.size() && (quoted || !separates(row[at]))) continue;
    std::string_view cell = trim(row.substr(start, at - start));
    start = at + 1;
    if (separator == ' ' && cell.empty()) continue;
    if (cell.size() >= 2 && cell.starts_with('"') && cell.ends_with('"')) {
      cell = trim(cell.substr(1, cell.size() - 2));
    }
    cells.push_back(cell);
  }
  return cells;
}

bool means_no_value(std::string_view cell) {
  if (cell.size() > 4) return false;
  const std::string word = lower_case(cell);
  return word.empty() || word == "nan" || word == "-nan" || word == "na" || word == "#n/a";
}

struct RowContent {
  std::size_t cells = 0;
  std::size_t numbers = 0;  // with either decimal mark, or NaN
  std::size_t words = 0;

  RowContent(std::string_view row, char separator) {
    for (const std::string_view cell : cells_in(row, separator)) {
      ++cells;
      if (cell.empty()) continue;
      const bool number = means_no_value(cell) || parse_written_number(cell, '.') ||
                          parse_written_number(cell, ',');
      ++(number ? numbers : words);
    }
  }

  bool is_data() const { return numbers > words; }
};

// The one that leaves the fewest words in a few of the longest rows, since one may be a footer. Of
// equals, the first here.
char separator_of(const std::vector<TextRow>& rows) {
  constexpr std::size_t kVoters = 5;
  std::vector<TextRow> longest(rows.begin() + rows.size() / 3, rows.end());
  std::ranges::stable_sort(longest, std::greater<>(),
                           [](const TextRow& row) { return row.text.size(); });
  longest.resize(std::min(longest.size(), kVoters));
  return std::ranges::min(std::array{'\t', ';', '|', ',', ' '}, {}, [&](char separator) {
    double misfit = 0;
    for (const TextRow& row : longest) {
      const RowContent content(row.text, separator);
      misfit += content.numbers < 2 ? 2 : 1.0 * content.words / content.cells;
    }
    return misfit;
  });
}

class TextTable {
 public:
  TextTable(std::string_view text, const std::string& origin) : origin_(origin) {
    for (int line = 1; !text.empty(); ++line) {
      const std::string_view row = take_line(text);
      const std::string_view start = trim(row);
      const bool comment =
          (start.starts_with('#') && !starts_with_error_code(start)) || start.starts_with('%');
      if ((!start.empty() || row.starts_with('\t')) && !comment) rows_.push_back({line, row});
    }
    if (!rows_.empty()) separator_ = separator_of(rows_);
    if (separator_ != '\t') {
      std::erase_if(rows_, [](const TextRow& row) { return trim(row.text).empty(); });
    }
    cut_to_numbers();
  }

  Array<float> values() const {
    const char mark = decimal_mark();
    Array<float> table({static_cast<int>(rows_.size()), static_cast<int>(width_)}, kNoValue);
    for (int y = 0; y < table.extent(0); ++y) {
      const std::vector<std::string_view> cells = cells_of(rows_[y]);
      for (std::size_t x = 0; x < width_; ++x) {
        if (means_no_value(cells[x]) || (x == 0 && labelled_)) continue;
        const auto number = parse_written_number(cells[x], mark);
        if (!number || std::abs(*number) > std::numeric_limits<float>::max()) {
          throw InputError("{}:{}: '{:.40}' in column {} is not a number{}", origin_, rows_[y].line,
                           cells[x], x + 1,
                           parse_written_number(cells[x], mark == '.' ? ',' : '.')
                               ? " with the same decimal mark as the others"
                               : "");
        }
        table(y, x) = static_cast<float>(*number);
      }
    }
    return table;
  }

 private:
  // Titles and footers go. A damaged row at either end stays, to be refused.
  void cut_to_numbers() {
    const auto content = [&](const TextRow& row) { return RowContent(row.text, separator_); };
    const auto is_data = [&](const TextRow& row) { return content(row).is_data(); };
    const auto is_blank = [&](const TextRow& row) {
      return content(row).numbers + content(row).words == 0;
    };
    const auto last = std::find_if(rows_.rbegin(), rows_.rend(), is_data).base();
    auto first = std::find_if(rows_.begin(), last, is_data);
    if (first == last) throw InputError("{}: is text, but holds no rows of numbers", origin_);
    width_ = content(first[(last - first) / 2]).cells;
    // Such as the size of the array, or a setting with its values.
    const auto is_heading = [&](const TextRow& row) {
      const RowContent found = content(row);
      return !found.is_data() ||
             (4 * found.numbers <= width_ && (found.cells != width_ || found.words > 0));
    };
    for (auto row = first; last - row > 1 && (is_blank(*row) || is_heading(*row));) first = ++row;
    // Rows of empty cells may be the dark margin of a round mask.
    auto end = last;
    while (first != rows_.begin() && is_blank(first[-1]) && content(first[-1]).cells == width_)
      --first;
    while (end != rows_.end() && is_blank(*end) && content(*end).cells == width_) ++end;
    // No footer has a word in every column.
    if (end != rows_.end() && width_ >= kLeastAxisValues && content(*end).words == width_) ++end;
    rows_ = std::vector(first, end);
    labelled_ = std::ranges::all_of(
        rows_, [&](const TextRow& row) { return !RowContent(cells_of(row)[0], '\n').is_data(); });
    if (width_ * rows_.size() > kMaxTextArrayCells) {
      throw InputError("{}: has more than the limit of {} values", origin_, kMaxTextArrayCells);
    }
  }

  std::vector<std::string_view> cells_of(const TextRow& row) const {
    std::vector<std::string_view> cells = cells_in(row.text, separator_);
    while (cells.size() > width_ && cells.back().empty()) cells.pop_back();
    if (cells.size() == width_) return cells;
    throw InputError("{}:{}: has {} values, but the other rows have {}", origin_, row.line,
                     cells.size(), width_);
  }

  // Any cell that reads only one way settles it. "1,234" could be either.
  char decimal_mark() const {
    TextRow doubtful;
    bool bare_numbers = false;
    for (const TextRow& row : rows_) {
      for (const std::string_view cell : cells_of(row)) {
        const auto with_point = parse_written_number(cell, '.');
        const auto with_comma = parse_written_number(cell, ',');
        if (with_point.has_value() != with_comma.has_value()) return with_point ? '.' : ',';
        if (with_point != with_comma) doubtful = {row.line, cell};
        bare_numbers |= with_point && with_point == with_comma && *with_point != 0;
      }
    }
    const char mark = doubtful.text.find(',') == std::string_view::npos ? '.' : ',';
    if (doubtful.line == 0) return mark;
    if (!bare_numbers) {
      spdlog::info("{}: the '{}' in '{}' is read as a decimal mark", origin_, mark, doubtful.text);
      return mark;
    }
    throw InputError(
        "{}:{}: the '{}' in '{}' could mark decimals or thousands; save the file without thousands "
        "separators, or with other than three decimals",
        origin_, doubtful.line, mark, doubtful.text);
  }

  const std::string& origin_;
  std::vector<TextRow> rows_;
  char separator_ = ' ';
  std::size_t width_ = 0;
  bool labelled_ = false;  // whether the first column holds no numbers
};

// The part of a table that holds the array.
struct TablePart {
  const Array<float>& table;
  std::array<int, 2> first{0, 0};
  std::array<int, 2> end{table.extent(0), table.extent(1)};

  // A row for axis 0, and a column for axis 1.
  std::vector<float> line(int axis, int index) const {
    std::vector<float> values;
    for (int i = first[1 - axis]; i < end[1 - axis]; ++i) {
      values.push_back(axis == 0 ? table(index, i) : table(i, index));
    }
    return values;
  }
  bool is_blank(int axis, int index) const {
    return std::ranges::all_of(line(axis, index), [](float value) { return std::isnan(value); });
  }
  Array<float> values() const {
    Array<float> part({end[0] - first[0], end[1] - first[1]});
    for (int y = 0; y < part.extent(0); ++y) {
      std::copy_n(table.slice(first[0] + y).begin() + first[1], part.extent(1),
                  part.slice(y).begin());
    }
    return part;
  }
};

bool is_evenly_spaced(std::span<const float> values) {
  if (values.size() < kLeastAxisValues) return false;
  const float step = (values.back() - values.front()) / (values.size() - 1.0F);
  return step != 0 && std::ranges::adjacent_find(values, [&](float value, float next) {
                        return !(std::abs(next - value - step) < 0.1 * std::abs(step));
                      }) == values.end();
}

// Spreadsheets pad with empty cells, and many programs number the rows and columns.
Array<float> without_margins(const Array<float>& table, const std::string& origin) {
  const auto trimmed = [](TablePart part) {
    for (const int axis : {0, 1}) {
      const auto has_more = [&] { return part.end[axis] - part.first[axis] > 1; };
      while (has_more() && part.is_blank(axis, part.first[axis])) ++part.first[axis];
      while (has_more() && part.is_blank(axis, part.end[axis] - 1)) --part.end[axis];
    }
    return part;
  };
  const auto unnumbered = [](TablePart part) {
    // The next line must differ, since a grating's phase rises evenly too.
    const auto is_axis = [&](int axis) {
      const auto even = [&](int index) {
        return is_evenly_spaced(std::span<const float>(part.line(axis, index)).subspan(1));
      };
      return part.end[axis] - part.first[axis] > 1 && even(part.first[axis]) &&
             !even(part.first[axis] + 1);
    };
    const std::array numbered{is_axis(0), is_axis(1)};
    for (const int axis : {0, 1}) part.first[axis] += numbered[axis] ? 1 : 0;
    return part;
  };
  const TablePart filled = trimmed({table});
  const TablePart inner = unnumbered(filled);
  Array<float> values = inner.values();
  for (const int axis : {0, 1}) {
    if (inner.first[axis] == filled.first[axis]) continue;
    spdlog::info("{}: its first {} runs in even steps, so it is left out as an axis", origin,
                 axis == 0 ? "row" : "column");
  }
  const bool has_gaps = std::ranges::any_of(values, [](float value) { return std::isnan(value); });
  if (!has_gaps || inner.first != filled.first) return values;
  // Empty cells are then part of the array, at its edges too, unless a separator ends each row.
  TablePart whole{table};
  if (whole.end[1] - filled.end[1] == filled.first[1] + 1) --whole.end[1];
  return whole.values();
}

}  // namespace

bool is_text(std::string_view bytes) {
  constexpr std::size_t kLookedAt = 4096;
  const std::string start = decode_text(bytes.substr(0, kLookedAt));
  return !start.empty() && std::ranges::none_of(start, [](unsigned char c) {
    return c < '\t' || (c > '\r' && c < '\x1a');
  });
}

StoredArray text_array(std::string_view bytes, const std::string& origin) {
  if (bytes.size() > kMaxTextArrayBytes) {
    throw InputError("{}: is larger than the limit of {} bytes for text", origin,
                     kMaxTextArrayBytes);
  }
  const std::string text = decode_text(bytes);
  return {"", origin, without_margins(TextTable(text, origin).values(), origin)};
}

}  // namespace metarig::io
