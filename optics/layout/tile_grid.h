#pragma once

#include <array>
#include <vector>

#include "io/config/config.h"

namespace metarig::optics {

// Where a grid has the negative tile of each kernel.
enum class SignOrder {
  kBottomHalf,  // the paper's
  kRightHalf,
  kBeside,
  kBelow,
};

// The paper's arrangement: tiles fill a grid about the axis, kernel by kernel.
struct TileGrid {
  int rows = 0;  // zero for no grid
  int columns = 0;
  SignOrder negatives = SignOrder::kBottomHalf;
  bool by_columns = false;  // kernels run down each column, not along each row

  struct Cell {
    int row = 0;
    int column = 0;
  };
  // For each kernel: positive, negative. Throws InputError when the grid cannot hold them.
  std::vector<std::array<Cell, 2>> cells(int kernel_count) const;
};

// From the keys grid_rows, grid_columns, negative_tiles and kernel_order of [layout].
TileGrid read_tile_grid(const io::Config& table);

}  // namespace metarig::optics
