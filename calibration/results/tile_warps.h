#pragma once

#include <array>
#include <vector>

#include "calibration/frames/plane.h"
#include "io/storage/hdf5.h"

namespace metarig::calibration {

// Each tile's own place, scale and distortion, where one map for the whole field does not hold
// them. All points are in display pixels.
struct TileWarps {
  // 1, u, v, u², uv, v², with u and v from the tile's centre in units of `reach`.
  static constexpr int kTerms = 6;
  using Terms = std::array<double, kTerms>;
  Terms terms_at(Point from_centre) const;

  struct Tile {
    Point centre;
    std::array<Point, kTerms> move{};
  };
  std::vector<Tile> tiles;
  double reach = 1;

  // How far the nearest tile's warp moves a display point. Zero with no tiles.
  Point move_at(Point display) const;
};

void write_tile_warps(io::Hdf5Writer& file, const TileWarps& warps);
TileWarps read_tile_warps(const io::Hdf5Reader& file);

}  // namespace metarig::calibration
