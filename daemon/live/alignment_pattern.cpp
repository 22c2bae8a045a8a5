#include "daemon/live/alignment_pattern.h"

#include <algorithm>
#include <array>

#include "optics/model/colour_model.h"

namespace metarig::daemon {
namespace {

// The letter F looks different in each of the eight ways that a camera can be turned or mirrored.
bool in_letter(int row, int column, int size) {
  constexpr std::array<std::string_view, 7> kLetter = {".......", ".#####.", ".#.....", ".###...",
                                                       ".#.....", ".#.....", "......."};
  return kLetter[row * kLetter.size() / size][column * kLetter.size() / size] == '#';
}

bool is_lit(const AlignmentPattern& pattern, int row, int column, int size) {
  const int period = pattern.period_px;
  if (pattern.name == "point") return row == size / 2 && column == size / 2;
  if (pattern.name == "cross") return row == size / 2 || column == size / 2;
  if (pattern.name == "grid") return row % period == 0 || column % period == 0;
  if (pattern.name == "checkerboard") return (2 * row / period + 2 * column / period) % 2 == 0;
  return pattern.name == "flat" || in_letter(row, column, size);
}

}  // namespace

AlignmentPattern read_alignment_pattern(const io::Config& request, const optics::Panel& panel) {
  const AlignmentPattern usual;
  const double largest = std::min(panel.width_px, panel.height_px);
  return {request.choice(
              "pattern", std::nullopt,
              {"blank", "flat", "point", "cross", "grid", "checkerboard", "letter"},
              "This is the pattern that the display shows; the letter F tells turns from mirrors."),
          request.choice("colour", usual.colour, {"white", "red", "green", "blue"},
                         "This is the colour of the pattern."),
          request.integer("level", usual.level, {0, 255},
                          "This is the display's code for the lit pixels."),
          request.integer("size_px", usual.size_px, {0, largest},
                          "This is the side of the pattern; 0 makes it as large as the mask's "
                          "images. Values: a whole number from 0 to the display's shorter side."),
          request.integer("period_px", usual.period_px, {2, largest},
                          "This is the period of the grid and the checkerboard. Values: a whole "
                          "number from 2 to the display's shorter side.")};
}

drivers::Picture draw_alignment_pattern(const AlignmentPattern& pattern, const optics::Panel& panel,
                                        int image_size_px) {
  if (pattern.name == "blank") return {};
  const int size = std::min(
      {pattern.size_px > 0 ? pattern.size_px : image_size_px, panel.width_px, panel.height_px});
  drivers::Picture picture{panel.height_px / 2 - size / 2, panel.width_px / 2 - size / 2,
                           io::Array<std::uint8_t>({size, size, 3})};
  for (int colour = 0; colour < 3; ++colour) {
    if (pattern.colour != "white" && pattern.colour != optics::kColourNames[colour]) continue;
    for (int row = 0; row < size; ++row) {
      for (int column = 0; column < size; ++column) {
        if (is_lit(pattern, row, column, size)) picture.rgb(row, column, colour) = pattern.level;
      }
    }
  }
  return picture;
}

}  // namespace metarig::daemon
