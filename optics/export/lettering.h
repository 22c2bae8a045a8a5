#pragma once

#include <string>
#include <string_view>
#include <vector>

// Letters made of rectangles, which are written on the chip. A GDSII label is not.
namespace metarig::optics {

inline constexpr int kLetterRows = 7;
// A letter and the gap after it.
inline constexpr int kLetterColumns = 6;

// Dots in one row, counted from the lower left of the text.
struct Stroke {
  int row = 0;
  int column = 0;
  int length = 0;
};

// In capitals, with a hyphen for each character that has no letter.
std::string as_lettered(std::string_view text);

std::vector<Stroke> strokes_of(std::string_view text);

}  // namespace metarig::optics
