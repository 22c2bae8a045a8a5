#include "io/spectra/workbook.h"

#include <freexl.h>

#include <memory>

#include "io/error.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

std::string xls_cell_text(const FreeXL_CellValue& cell) {
  switch (cell.type) {
    case FREEXL_CELL_NULL:
      return "";
    case FREEXL_CELL_INT:
      return fmt::format("{}", cell.value.int_value);
    case FREEXL_CELL_DOUBLE:
      return fmt::format("{}", cell.value.double_value);
    default:
      return cell.value.text_value == nullptr ? "" : cell.value.text_value;
  }
}

}  // namespace

std::string Worksheet::to_text() const {
  std::string text;
  int row = 0;
  for (const auto& [next_row, of_row] : cells) {
    text.append(next_row - std::exchange(row, next_row), '\n');
    int column = 0;
    for (const auto& [next_column, cell] : of_row) {
      text.append(next_column - std::exchange(column, next_column), '\t');
      for (const char letter : cell) {
        text += letter == '\t' || letter == '\n' || letter == '\r' || letter == '"' ? ' ' : letter;
      }
      if (text.size() > kMaxTextBytes) {
        throw InputError("the sheet '{}' is more than the limit of {} bytes", name, kMaxTextBytes);
      }
    }
  }
  return decode_text(text);
}

bool is_xls(std::string_view bytes) { return bytes.starts_with("\xD0\xCF\x11\xE0"); }

std::vector<Worksheet> read_xls(const std::filesystem::path& file) {
  const auto require = [&](bool sound) {
    if (sound) return;
    throw InputError("{}: is damaged, protected, too large or no workbook; save its table as CSV",
                     file.string());
  };
  const void* handle = nullptr;
  const int opened = freexl_open(file.c_str(), &handle);
  const std::unique_ptr<const void, decltype(&freexl_close)> book(handle, freexl_close);
  unsigned count = 0;
  require(opened == FREEXL_OK &&
          freexl_get_info(handle, FREEXL_BIFF_SHEET_COUNT, &count) == FREEXL_OK);

  std::vector<Worksheet> sheets;
  std::size_t cell_count = 0;
  for (unsigned index = 0; index < count; ++index) {
    const char* name = nullptr;
    unsigned rows = 0;
    unsigned short columns = 0;
    require(freexl_get_worksheet_name(handle, index, &name) == FREEXL_OK &&
            freexl_select_active_worksheet(handle, index) == FREEXL_OK &&
            freexl_worksheet_dimensions(handle, &rows, &columns) == FREEXL_OK);
    cell_count += std::size_t{rows} * columns;
    require(cell_count <= kMaxWorkbookCells);
    Worksheet& sheet = sheets.emplace_back(Worksheet{name == nullptr ? "" : name});
    for (int column = 0; column < columns; ++column) {
      for (int row = 0; row < static_cast<int>(rows); ++row) {
        FreeXL_CellValue cell{};
        if (freexl_get_cell_value(handle, row, column, &cell) != FREEXL_OK) continue;
        if (std::string text = xls_cell_text(cell); !text.empty()) {
          sheet.cells[row][column] = std::move(text);
        }
      }
    }
  }
  return sheets;
}

}  // namespace metarig::io
