#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace metarig::io {

// The block of numbers in a text file, as instruments, spreadsheets and plot digitisers save it.
struct NumberTable {
  struct Row {
    int line = 0;
    std::vector<std::optional<double>> cells;  // `columns` of them; none if empty or a note
  };

  int columns = 0;
  std::vector<Row> rows;
  // The lines of text above the numbers, split like them, without blank ones or a leading '#'.
  std::vector<std::vector<std::string>> headings;
  std::string separator;  // " " stands for any run of spaces and tabs
  // By column, what its cells have after their numbers. Those with "%" are already divided by 100.
  std::vector<std::string> units;
};

// Finds the separator and the decimal mark in decoded text. Text before and after the block is
// allowed, and so are columns of notes. Text among numbers, and any number with two readings, is
// an InputError with its line.
NumberTable parse_number_table(std::string_view text, const std::string& origin);

}  // namespace metarig::io
