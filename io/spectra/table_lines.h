#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

// The cells of a text table before they become numbers, and the steps that bring the layouts of
// instruments and spreadsheets to the plain one: an axis down a column, and numbers alone in it.
namespace metarig::io {

using Cells = std::vector<std::string_view>;

struct TableLine {
  int number = 0;
  bool comment = false;
  std::string_view text;
  Cells cells;
};

using TableLines = std::vector<TableLine>;

// With either decimal mark.
bool is_numeric(std::string_view cell);

// What spreadsheets and NumPy write in place of a number.
bool starts_with_error_code(std::string_view text);
bool stands_for_number(std::string_view cell);

// "0.5 mW", "380nm" or "Spectral Data 380[nm]", in its parts. Only a wavelength may have a label.
struct NumberWithUnit {
  std::string_view label;
  std::string_view number;  // empty for any other cell
  std::string_view unit;
};

NumberWithUnit split_unit(std::string_view cell);

// Turns a table whose wavelengths run across a row.
void transpose_if_across(TableLines& lines);

// Leaves the numbers in each column that mostly has the same unit in its cells, and returns those
// units by column.
std::vector<std::string_view> strip_units(TableLines& lines);

// Empties the columns of notes beside the numbers, whether left or right.
void blank_notes(TableLines& lines);

}  // namespace metarig::io
