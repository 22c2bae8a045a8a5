#include "calibration/results/tile_warps.h"

#include <algorithm>

namespace metarig::calibration {

TileWarps::Terms TileWarps::terms_at(Point from_centre) const {
  const auto [u, v] = from_centre * (1 / reach);
  return {1, u, v, u * u, u * v, v * v};
}

Point TileWarps::move_at(Point display) const {
  if (tiles.empty()) return {};
  const Tile& tile = *std::ranges::min_element(
      tiles, {}, [&](const Tile& other) { return axis_distance(other.centre, display); });
  // A polynomial says nothing far from where it was measured.
  const auto within_reach = [&](double offset) { return std::clamp(offset, -reach, reach); };
  const Point offset = display - tile.centre;
  const Terms terms = terms_at({within_reach(offset.x), within_reach(offset.y)});
  Point move;
  for (int term = 0; term < kTerms; ++term) move = move + tile.move[term] * terms[term];
  return move;
}

void write_tile_warps(io::Hdf5Writer& file, const TileWarps& warps) {
  if (warps.tiles.empty()) return;
  const auto count = static_cast<int>(warps.tiles.size());
  io::Array<double> centres({count, 2});
  io::Array<double> moves({count, TileWarps::kTerms, 2});
  for (int index = 0; index < count; ++index) {
    const TileWarps::Tile& tile = warps.tiles[index];
    centres(index, 0) = tile.centre.y;
    centres(index, 1) = tile.centre.x;
    for (int term = 0; term < TileWarps::kTerms; ++term) {
      moves(index, term, 0) = tile.move[term].y;
      moves(index, term, 1) = tile.move[term].x;
    }
  }
  file.write("tile_warps/centres", centres, "display px (row, column)");
  file.write("tile_warps/moves", moves, "display px (row, column)");
  file.write("tile_warps/reach", io::Array<double>({1}, warps.reach), "display px");
}

TileWarps read_tile_warps(const io::Hdf5Reader& file) {
  if (!file.has("tile_warps/centres")) return {};
  const auto centres = file.read<double>("tile_warps/centres", {io::Hdf5Reader::kAny, 2});
  const int count = centres.extent(0);
  const auto moves = file.read<double>("tile_warps/moves", {count, TileWarps::kTerms, 2});
  TileWarps warps{.reach = file.read<double>("tile_warps/reach", {1})[0]};
  if (warps.reach < 1) file.reject("tile_warps/reach is out of range; the file is damaged");
  for (int index = 0; index < count; ++index) {
    TileWarps::Tile tile{{centres(index, 1), centres(index, 0)}};
    for (int term = 0; term < TileWarps::kTerms; ++term) {
      tile.move[term] = {moves(index, term, 1), moves(index, term, 0)};
    }
    warps.tiles.push_back(tile);
  }
  return warps;
}

}  // namespace metarig::calibration
