#include "calibration/results/placement.h"

#include <algorithm>

#include "optics/numerics/least_squares.h"

namespace metarig::calibration {

optics::Mask placed(optics::Mask mask, const Placement& placement) {
  mask.layout.orientation = placement.orientation;
  if (placement.tiles.empty() || mask.has_phase()) return mask;
  mask.id_as_stored = mask.id();
  mask.layout.tiles = placement.tiles;
  mask.layout.pilots.clear();
  mask.layout.upscale = placement.upscale;
  mask.layout.pitch = placement.pitch;
  mask.layout.mask_rows = placement.rows;
  mask.layout.mask_columns = placement.columns;
  return mask;
}

// The terms are closed under such maps, so the fit is exact.
Geometry turned_geometry(const Geometry& geometry, optics::Orientation turn, Point pivot,
                         Point move) {
  constexpr int kReach = 2;
  optics::LeastSquares along_x(Geometry::kTerms);
  optics::LeastSquares along_y(Geometry::kTerms);
  for (int row = -kReach; row <= kReach; ++row) {
    for (int column = -kReach; column <= kReach; ++column) {
      const Point display = Point{1.0 * column, 1.0 * row} * (Geometry::kUnitPx / kReach);
      const auto [y, x] = turn.apply(display.y - pivot.y, display.x - pivot.x);
      const Point seen = geometry.camera_from_display(pivot + Point{x, y} + move);
      along_x.add(Geometry::terms_at(display), seen.x);
      along_y.add(Geometry::terms_at(display), seen.y);
    }
  }
  Geometry turned;
  std::ranges::copy(along_x.solve().value, turned.x.begin());
  std::ranges::copy(along_y.solve().value, turned.y.begin());
  return turned;
}

void write_placement(io::Hdf5Writer& file, const Placement& placement, const Geometry& geometry) {
  const auto write_list = [&](const char* name, const std::vector<int>& values, const char* units) {
    file.write(name, io::Array<std::int32_t>({static_cast<int>(values.size())}, values), units);
  };
  if (const optics::Orientation turn = placement.orientation; turn != optics::Orientation{}) {
    write_list("mask_orientation", {turn.mirrored ? 1 : 0, turn.quarter_turns},
               "mirrored, then quarter turns clockwise");
  }
  if (placement.tiles.empty()) return;
  file.write("tile_centres", optics::tile_table({.tiles = placement.tiles}), "display px");
  write_list("tile_field", {placement.pitch, placement.rows, placement.columns, placement.upscale},
             "pitch in image px, rows and columns in display px, upscale");
  if (geometry.local_shifts.empty()) return;
  io::Array<double> shifts({static_cast<int>(placement.tiles.size()), 2, 2});
  double* next = shifts.data();
  for (const Geometry::LocalShift& local : geometry.local_shifts) {
    *next++ = local.shift.y;
    *next++ = local.shift.x;
  }
  file.write("tile_shifts", shifts, "display px");
}

Placement read_placement(const io::Hdf5Reader& file, Geometry& geometry) {
  Placement placement;
  if (file.has("mask_orientation")) {
    const auto turn = file.read<std::int32_t>("mask_orientation", {2});
    if (turn[1] < 0 || turn[1] > 3) file.reject("mask_orientation is out of range");
    placement.orientation = {turn[1], turn[0] != 0};
  }
  if (!file.has("tile_centres")) return placement;
  const auto centres = file.read<std::int32_t>("tile_centres", {io::Hdf5Reader::kAny, 2, 2});
  placement.tiles = optics::tiles_in_table(centres);
  const auto field = file.read<std::int32_t>("tile_field", {4});
  placement.pitch = field[0];
  placement.rows = field[1];
  placement.columns = field[2];
  placement.upscale = field[3];
  if (!file.has("tile_shifts")) return placement;
  const auto shifts = file.read<double>("tile_shifts", centres.shape());
  for (std::size_t i = 0; i < shifts.size(); i += 2) {
    geometry.local_shifts.push_back(
        {{1.0 * centres[i + 1], 1.0 * centres[i]}, {shifts[i + 1], shifts[i]}});
  }
  return placement;
}

}  // namespace metarig::calibration
