#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "calibration/frames/plane.h"
#include "drivers/display.h"
#include "optics/layout/layout.h"

namespace metarig::calibration {

using Codes = std::array<std::uint8_t, optics::kColours>;

// A tile's centre, in image pixels from the axis.
struct TileOffset {
  int row = 0;
  int column = 0;
};

TileOffset offset_of(optics::TileCentre tile, const optics::Layout& layout);
// The signed tiles, then the pilots.
std::vector<TileOffset> all_tiles(const optics::Layout& layout);

// The place in the middle of the panel where images are shown. Rows and columns are in image
// pixels from the image's first, and may lie outside it.
//
// For a mask that lies turned, pictures are turned likewise about the middle pixel. Display points
// are not, so the geometry includes that turn.
class ImageWindow {
 public:
  ImageWindow(const optics::Layout& layout, const drivers::DisplayInfo& display);

  // In display pixels from the panel's centre.
  Point centre_of(int row, int column) const;
  // The centres of rows × columns image pixels, of which the given one is at half of each extent.
  std::vector<Point> grid_about(int row, int column, int rows, int columns) const;
  int middle_row() const { return height_ / 2; }
  int middle_column() const { return width_ / 2; }

  // `codes` is 3 × height × width.
  drivers::Picture picture(std::span<const std::uint8_t> codes) const;
  drivers::Picture filled(Codes codes) const;
  // Or a square of image pixels about it, whose `side` is odd.
  drivers::Picture point(int row, int column, Codes codes, int side = 1) const;
  drivers::Picture whole_screen(Codes codes) const;

 private:
  // Of the panel's pixels that show an image pixel: the row and column of the first.
  std::pair<int, int> corner_of(int row, int column) const;

  int upscale_;
  int height_;
  int width_;
  int screen_height_;
  int screen_width_;
  int top_;
  int left_;
  optics::Orientation turn_;
};

}  // namespace metarig::calibration
