#include <algorithm>
#include <cmath>
#include <utility>

#include "calibration/measure/steps.h"
#include "optics/numerics/least_squares.h"

// One polynomial describes a good lens. Behind a poor one, each tile is given a warp of its own:
// its scale and distortion from how it moves with a point, and its place from the design.
namespace metarig::calibration {
namespace {

// The mean of a tile's colours, each counting by how much of the tile's detail it draws.
Point place_of_tile(const ColourSpots& spots, std::size_t tile) {
  Point sum;
  double total = 0;
  for (const TileSpots& colour : spots) {
    const double weight = colour[tile].sharpness + 1e-30;
    sum = sum + colour[tile].shift * weight;
    total += weight;
  }
  return sum * (1 / total);
}

// A tile that the sensor's edge cuts would seem to have moved.
bool is_in_view(const Plane& plane, TileOffset tile, const optics::Layer& layer) {
  const int radius = std::max(layer.kernel_height, layer.kernel_width) / 2 + 4;
  for (const int down : {-radius, radius}) {
    for (const int across : {-radius, radius}) {
      const int y = plane.extent(0) / 2 + tile.row + down;
      const int x = plane.extent(1) / 2 + tile.column + across;
      if (y < 0 || x < 0 || y >= plane.extent(0) || x >= plane.extent(1) || std::isnan(plane(y, x)))
        return false;
    }
  }
  return true;
}

struct TileMotion {
  TileWarps warps;  // that leave the image's middle pixel where it is
  // Of one tile in one view, in camera pixels: without the warps, and with them.
  double residual_before = 0;
  double residual_after = 0;
};

TileMotion fit_tile_motion(const Registration& found) {
  // In display pixels. They hold a tile that few views show, and let its scale explain what it can.
  constexpr TileWarps::Terms kUsualTerms{0, 3, 3, 0.3, 0.3, 0.3};
  constexpr double kPrecise = 100;
  const optics::Layout& layout = found.layout();
  const ImageWindow& window = found.mounted.window;
  const std::vector<TileOffset> tiles = all_tiles(layout);
  TileMotion motion{{.reach = layout.upscale * (layout.pitch / 2.0 + 2)}};
  const auto terms_at = [&](TileOffset source) {
    return motion.warps.terms_at(
        window.centre_of(window.middle_row() + source.row, window.middle_column() + source.column));
  };
  const TileWarps::Terms at_middle = terms_at({});

  const Plane fixed = found.rectify(found.views->middle);
  std::vector<optics::LeastSquares> along_x(tiles.size(), optics::LeastSquares(TileWarps::kTerms));
  std::vector<optics::LeastSquares> along_y = along_x;
  std::vector<double> weights(tiles.size());
  std::vector<double> views(tiles.size());
  double before = 0;
  for (const PointView& view : found.views->ring) {
    const TileOffset source = view.source_for(layout);
    TileWarps::Terms row = terms_at(source);
    std::ranges::transform(row, at_middle, row.begin(), std::minus<>());
    const Plane moved = found.rectify(view.frame, source);
    const TileSpots spots = match_spots(fixed, moved, layout);
    for (std::size_t tile = 0; tile < tiles.size(); ++tile) {
      if (!is_in_view(moved, tiles[tile], layout.layer)) continue;
      ++views[tile];
      const Point shift = spots[tile].shift * layout.upscale;
      const double weight = std::min(spots[tile].precision, kPrecise);
      along_x[tile].add(row, shift.x, weight);
      along_y[tile].add(row, shift.y, weight);
      weights[tile] += weight;
      before += weight * shift.dot(shift);
    }
  }

  double after = 0;
  double total = 1e-30;
  double spare = 1e-30;  // the part of it that the fits have not used up
  for (std::size_t tile = 0; tile < tiles.size(); ++tile) {
    for (int term = 1; term < TileWarps::kTerms; ++term) {
      along_x[tile].add_prior(term, std::pow(kUsualTerms[term], -2));
      along_y[tile].add_prior(term, std::pow(kUsualTerms[term], -2));
    }
    const optics::LeastSquares::Solution x = along_x[tile].solve();
    const optics::LeastSquares::Solution y = along_y[tile].solve();
    TileWarps::Tile warp{Point{1.0 * tiles[tile].column, 1.0 * tiles[tile].row} * layout.upscale};
    for (int term = 1; term < TileWarps::kTerms; ++term) {
      warp.move[term] = {x.value[term], y.value[term]};
      warp.move[0] = warp.move[0] - warp.move[term] * at_middle[term];
    }
    motion.warps.tiles.push_back(warp);
    if (views[tile] == 0) continue;
    spare += weights[tile] * std::max(views[tile] + 1 - TileWarps::kTerms, 1.0) / views[tile];
    after += weights[tile] * (std::pow(x.residual_rms, 2) + std::pow(y.residual_rms, 2));
    total += weights[tile];
  }
  const double scale = found.geometry.camera_px_per_display_px();
  motion.residual_before = scale * std::sqrt(before / total);
  motion.residual_after = scale * std::sqrt(after / spare);
  return motion;
}

}  // namespace

StepResult<Geometry> fit_tile_warps(const Registration& found, const ColourSpots* deformed_spots) {
  const bool poor_fit = found.residual_px >= kPoorGeometryPx;
  if (!found.views || (!poor_fit && deformed_spots == nullptr)) return {found.geometry};
  TileMotion motion = fit_tile_motion(found);
  // Noise and vibration also spoil the fit, but no warp explains them.
  const bool follows_motion = motion.residual_after < motion.residual_before / 2;
  if (!follows_motion && deformed_spots == nullptr) return {found.geometry};

  Geometry geometry = found.geometry;
  std::vector<TileWarps::Tile>& tiles = motion.warps.tiles;
  if (!follows_motion) {
    for (TileWarps::Tile& tile : tiles) tile.move = {};
  }
  if (deformed_spots != nullptr) {
    std::vector<Point> places;
    Point mean;
    for (std::size_t tile = 0; tile < tiles.size(); ++tile) {
      places.push_back(place_of_tile(*deformed_spots, tile) * found.layout().upscale);
      mean = mean + places.back() * (1.0 / tiles.size());
    }
    geometry.move_by(geometry.camera_step(mean));
    for (std::size_t tile = 0; tile < tiles.size(); ++tile) {
      tiles[tile].move[0] = tiles[tile].move[0] + places[tile] - mean;
    }
  }
  geometry.warps = std::move(motion.warps);
  Findings findings;
  if (follows_motion) findings.push_back(judge_geometry_residual(motion.residual_after));
  return {std::move(geometry), std::move(findings)};
}

}  // namespace metarig::calibration
