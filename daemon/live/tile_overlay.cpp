#include "daemon/live/tile_overlay.h"

#include <fmt/core.h>

#include <cmath>
#include <functional>
#include <nlohmann/json.hpp>

namespace metarig::daemon {
namespace {

using calibration::Point;

io::Json place_tiles(const optics::Layout& layout,
                     const std::function<Point(Point)>& camera_from_display) {
  const Point half{0.5 * layout.upscale * layout.layer.image_width,
                   0.5 * layout.upscale * layout.layer.image_height};
  io::Json tiles = io::Json::array();
  const auto add = [&](const optics::TileCentre& tile, const char* role, std::string label) {
    const Point centre{1.0 * tile.column, 1.0 * tile.row};
    const Point seen = camera_from_display(centre);
    const Point diagonal = camera_from_display(centre + half) - camera_from_display(centre - half);
    tiles.push_back({{"label", std::move(label)},
                     {"role", role},
                     {"row_px", seen.y},
                     {"column_px", seen.x},
                     {"height_px", std::abs(diagonal.y)},
                     {"width_px", std::abs(diagonal.x)}});
  };
  for (std::size_t kernel = 0; kernel < layout.tiles.size(); ++kernel) {
    add(layout.tiles[kernel][0], "positive", fmt::format("{}+", kernel));
    add(layout.tiles[kernel][1], "negative", fmt::format("{}−", kernel));
  }
  for (std::size_t colour = 0; colour < layout.pilots.size(); ++colour) {
    add(layout.pilots[colour], "pilot", std::string(1, "RGB"[colour]));
  }
  return tiles;
}

}  // namespace

io::Json nominal_tiles(const optics::Layout& layout, const optics::Bench& bench,
                       const drivers::CameraInfo& camera) {
  const double scale = bench.camera_px_per_display_px() / camera.binning;
  const Point axis{0.5 * bench.camera.width_px / camera.binning - 0.5 - camera.region.left,
                   0.5 * bench.camera.height_px / camera.binning - 0.5 - camera.region.top};
  return place_tiles(layout, [&](Point display) {
    return Point{axis.x + scale * display.x, axis.y + scale * display.y};
  });
}

io::Json measured_tiles(const optics::Layout& layout, const calibration::Geometry& geometry) {
  return place_tiles(layout, [&](Point display) { return geometry.camera_from_display(display); });
}

}  // namespace metarig::daemon
