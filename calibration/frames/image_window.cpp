#include "calibration/frames/image_window.h"

#include "io/error.h"

namespace metarig::calibration {
namespace {

drivers::Picture solid_patch(int top, int left, int rows, int columns, Codes codes) {
  drivers::Picture patch{top, left, io::Array<std::uint8_t>({rows, columns, optics::kColours})};
  for (std::size_t i = 0; i < patch.rgb.size(); ++i) patch.rgb[i] = codes[i % optics::kColours];
  return patch;
}

}  // namespace

TileOffset offset_of(optics::TileCentre tile, const optics::Layout& layout) {
  return {tile.row / layout.upscale, tile.column / layout.upscale};
}

std::vector<TileOffset> all_tiles(const optics::Layout& layout) {
  std::vector<TileOffset> tiles;
  for (const auto& pair : layout.tiles) {
    for (const optics::TileCentre tile : pair) tiles.push_back(offset_of(tile, layout));
  }
  for (const optics::TileCentre tile : layout.pilots) tiles.push_back(offset_of(tile, layout));
  return tiles;
}

ImageWindow::ImageWindow(const optics::Layout& layout, const drivers::DisplayInfo& display)
    : upscale_(layout.upscale),
      height_(layout.layer.image_height),
      width_(layout.layer.image_width),
      screen_height_(display.height_px),
      screen_width_(display.width_px),
      top_((screen_height_ - height_ * upscale_) / 2),
      left_((screen_width_ - width_ * upscale_) / 2),
      turn_(layout.orientation) {
  const drivers::Picture box = filled({});
  if (box.top < 0 || box.left < 0 || box.top + box.rgb.extent(0) > screen_height_ ||
      box.left + box.rgb.extent(1) > screen_width_) {
    throw io::InputError("the mask's images need {}×{} display pixels, but the display has {}×{}",
                         width_ * upscale_, height_ * upscale_, screen_width_, screen_height_);
  }
}

std::pair<int, int> ImageWindow::corner_of(int row, int column) const {
  const auto [down, across] = turn_.apply(row - middle_row(), column - middle_column());
  return {top_ + (middle_row() + down) * upscale_, left_ + (middle_column() + across) * upscale_};
}

Point ImageWindow::centre_of(int row, int column) const {
  return {left_ + (column + 0.5) * upscale_ - screen_width_ / 2.0,
          top_ + (row + 0.5) * upscale_ - screen_height_ / 2.0};
}

std::vector<Point> ImageWindow::grid_about(int row, int column, int rows, int columns) const {
  const int top = row - rows / 2;
  const int left = column - columns / 2;
  std::vector<Point> centres;
  centres.reserve(rows * columns);
  for (int y = 0; y < rows; ++y) {
    for (int x = 0; x < columns; ++x) centres.push_back(centre_of(top + y, left + x));
  }
  return centres;
}

drivers::Picture ImageWindow::picture(std::span<const std::uint8_t> codes) const {
  drivers::Picture patch = filled({});
  const auto turned =
      optics::oriented(io::Array<std::uint8_t>({optics::kColours, height_, width_}, codes), turn_);
  for (int y = 0; y < patch.rgb.extent(0); ++y) {
    for (int x = 0; x < patch.rgb.extent(1); ++x) {
      for (int colour = 0; colour < optics::kColours; ++colour) {
        patch.rgb(y, x, colour) = turned(colour, y / upscale_, x / upscale_);
      }
    }
  }
  return patch;
}

drivers::Picture ImageWindow::filled(Codes codes) const {
  const auto [first_y, first_x] = corner_of(0, 0);
  const auto [last_y, last_x] = corner_of(height_ - 1, width_ - 1);
  return solid_patch(std::min(first_y, last_y), std::min(first_x, last_x),
                     std::abs(last_y - first_y) + upscale_, std::abs(last_x - first_x) + upscale_,
                     codes);
}

drivers::Picture ImageWindow::point(int row, int column, Codes codes, int side) const {
  const auto [top, left] = corner_of(row, column);
  const int reach = side / 2 * upscale_;
  return solid_patch(top - reach, left - reach, side * upscale_, side * upscale_, codes);
}

drivers::Picture ImageWindow::whole_screen(Codes codes) const {
  return solid_patch(0, 0, screen_height_, screen_width_, codes);
}

}  // namespace metarig::calibration
