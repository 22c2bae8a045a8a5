#include "calibration/capture/tile_regions.h"

#include <algorithm>
#include <array>

#include "calibration/capture/frame_checker.h"

namespace metarig::calibration {
namespace {

// The first and the last image pixel that the extractor or the frame checker reads.
std::array<int, 2> read_ends(const ReadAxis& features, const ReadAxis& checked) {
  return {std::min(features.first, checked.first),
          std::max(features.at(features.count - 1), checked.at(checked.count - 1))};
}

}  // namespace

std::vector<drivers::Region> tile_regions(const Calibration& calibration,
                                          const optics::Layout& layout, double max_shift_px) {
  // The sampler's cubic, a defect's neighbours, and the bulge of a distorted edge.
  constexpr double kSparePx = 4;
  const Geometry& geometry = calibration.geometry;
  const double margin =
      layout.upscale * geometry.camera_px_per_display_px() / 2 + kSparePx + max_shift_px;
  const ImageWindow window(layout, calibration.display);
  const ReadGrid features = feature_grid(layout.layer);
  const ReadGrid checked = checked_grid(layout.layer);
  const auto within = [](double position, int extent) {
    return static_cast<int>(std::clamp<double>(position, 0, extent));
  };
  const drivers::Region& frame = calibration.camera.region;

  std::vector<drivers::Region> regions;
  for (const TileOffset tile : all_tiles(layout)) {
    std::vector<Point> corners;
    for (const int row : read_ends(features.rows, checked.rows)) {
      for (const int column : read_ends(features.columns, checked.columns)) {
        corners.push_back(
            geometry.camera_from_display(window.centre_of(tile.row + row, tile.column + column)));
      }
    }
    const auto [leftmost, rightmost] = std::ranges::minmax(corners, {}, &Point::x);
    const auto [highest, lowest] = std::ranges::minmax(corners, {}, &Point::y);
    const int left = within(leftmost.x - margin, frame.width);
    const int top = within(highest.y - margin, frame.height);
    regions.push_back({left, top, within(rightmost.x + margin + 1, frame.width) - left,
                       within(lowest.y + margin + 1, frame.height) - top});
  }
  std::ranges::sort(regions, {}, &drivers::Region::left);
  return regions;
}

}  // namespace metarig::calibration
