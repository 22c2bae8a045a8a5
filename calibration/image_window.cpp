#include "calibration/image_window.h"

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
      left_((screen_width_ - width_ * upscale_) / 2) {
  if (top_ < 0 || left_ < 0) {
    throw io::InputError("the mask's images need {}×{} display pixels, but the display has {}×{}",
                         width_ * upscale_, height_ * upscale_, screen_width_, screen_height_);
  }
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
  for (int y = 0; y < height_ * upscale_; ++y) {
    for (int x = 0; x < width_ * upscale_; ++x) {
      for (int colour = 0; colour < optics::kColours; ++colour) {
        patch.rgb(y, x, colour) = codes[(colour * height_ + y / upscale_) * width_ + x / upscale_];
      }
    }
  }
  return patch;
}

drivers::Picture ImageWindow::filled(Codes codes) const {
  return solid_patch(top_, left_, height_ * upscale_, width_ * upscale_, codes);
}

drivers::Picture ImageWindow::point(int row, int column, Codes codes) const {
  return solid_patch(top_ + row * upscale_, left_ + column * upscale_, upscale_, upscale_, codes);
}

drivers::Picture ImageWindow::whole_screen(Codes codes) const {
  return solid_patch(0, 0, screen_height_, screen_width_, codes);
}

}  // namespace metarig::calibration
