#include "optics/layout/tile_grid.h"

#include <algorithm>

#include "io/error.h"

namespace metarig::optics {
namespace {

// In the order of SignOrder.
const std::vector<std::string> kSignOrderNames{"bottom", "right", "beside", "below"};

}  // namespace

std::vector<std::array<TileGrid::Cell, 2>> TileGrid::cells(int kernel_count) const {
  const bool stacked = negatives == SignOrder::kBottomHalf || negatives == SignOrder::kBelow;
  const bool in_halves = negatives == SignOrder::kBottomHalf || negatives == SignOrder::kRightHalf;
  const int pair_rows = stacked ? rows / 2 : rows;
  const int pair_columns = stacked ? columns : columns / 2;
  if ((stacked ? rows : columns) % 2 != 0 || pair_rows * pair_columns < kernel_count) {
    throw io::InputError(
        "layout.grid_rows = {} and layout.grid_columns = {}: {} kernels need {} tiles, and "
        "layout.negative_tiles = \"{}\" an even number of {}",
        rows, columns, kernel_count, 2 * kernel_count, kSignOrderNames[static_cast<int>(negatives)],
        stacked ? "rows" : "columns");
  }
  std::vector<std::array<Cell, 2>> pairs;
  int Cell::*const split = stacked ? &Cell::row : &Cell::column;
  for (int k = 0; k < kernel_count; ++k) {
    Cell positive =
        by_columns ? Cell{k % pair_rows, k / pair_rows} : Cell{k / pair_columns, k % pair_columns};
    if (!in_halves) positive.*split *= 2;
    Cell negative = positive;
    negative.*split += in_halves ? (stacked ? pair_rows : pair_columns) : 1;
    pairs.push_back({positive, negative});
  }
  return pairs;
}

TileGrid read_tile_grid(const io::Config& table) {
  constexpr int kMostCells = 2048;
  const std::string negatives =
      table.choice("negative_tiles", kSignOrderNames[0], kSignOrderNames,
                   "This says whether a grid's negative tiles fill its bottom or right half, or "
                   "lie beside or below their positive tiles.");
  const std::string order =
      table.choice("kernel_order", "rows", {"rows", "columns"},
                   "This says whether the kernels run along a grid's rows or down its columns.");
  const TileGrid grid{
      .rows = table.integer("grid_rows", 0, {0, kMostCells},
                            "This is the number of rows in a fixed grid of tiles, which has no "
                            "pilots; 0 means no grid."),
      .columns =
          table.integer("grid_columns", 0, {0, kMostCells},
                        "This is the number of columns in a fixed grid of tiles; 0 means no grid."),
      .negatives = static_cast<SignOrder>(std::ranges::find(kSignOrderNames, negatives) -
                                          kSignOrderNames.begin()),
      .by_columns = order == "columns"};
  if ((grid.rows == 0) != (grid.columns == 0)) {
    table.reject(grid.rows == 0 ? "grid_columns" : "grid_rows",
                 "a grid needs both grid_rows and grid_columns");
  }
  return grid;
}

}  // namespace metarig::optics
