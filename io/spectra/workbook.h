#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace metarig::io {

struct Worksheet {
  std::string name;
  std::map<int, std::map<int, std::string>> cells;  // by row and column, from 0

  // A line for each row, with tabs between the cells.
  std::string to_text() const;
};

// Excel 2007 and later. A formula gives the value that was saved with it.
std::vector<Worksheet> parse_xlsx(std::string_view bytes, const std::string& origin);

// Excel 2003 and earlier. A formula gives an empty cell.
bool is_xls(std::string_view bytes);
std::vector<Worksheet> read_xls(const std::filesystem::path& file);

// Of any one workbook.
inline constexpr std::size_t kMaxWorkbookCells = 2'000'000;

}  // namespace metarig::io
