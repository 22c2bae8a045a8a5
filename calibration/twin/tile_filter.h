#pragma once

#include <span>
#include <vector>

#include "calibration/frames/image_window.h"
#include "optics/numerics/fft.h"

namespace metarig::calibration {

// The image pixels at which a tile is read, along one axis.
struct ReadAxis {
  int first = 0;
  int step = 1;
  int count = 0;

  int at(int index) const { return first + index * step; }
};

struct ReadGrid {
  ReadAxis rows;
  ReadAxis columns;

  int size() const { return rows.count * columns.count; }
};

// Where a layer's outputs lie in each tile.
ReadGrid feature_grid(const optics::Layer& layer);
// The display points of a tile's grid, row by row.
void append_points(const ImageWindow& window, TileOffset tile, const ReadGrid& grid,
                   std::vector<Point>& points);

// Predicts what tiles show of an image, from taps over the whole field. Light from any tap within
// an image's width reaches a tile, so it convolves by FFT.
class TileFilter {
 public:
  // An output is a sum of tiles. Complex weights give two real outputs for the price of one.
  struct Term {
    TileOffset tile;
    optics::Complex weight;
  };

  TileFilter(const io::Array<float>& taps, const optics::Layer& layer, const ReadGrid& grid,
             const std::vector<std::vector<Term>>& outputs)
      : TileFilter(taps, {}, layer, grid, outputs) {}
  // `variation` is as Calibration::tap_variation_dn.
  TileFilter(const io::Array<float>& taps, const io::Array<float>& variation,
             const optics::Layer& layer, const ReadGrid& grid,
             const std::vector<std::vector<Term>>& outputs);

  // Scratch memory for one caller at a time.
  struct Workspace {
    optics::ComplexFft fft;
    io::Array<optics::Complex> image_spectra;
    io::Array<optics::Complex> outputs;  // outputs × grid size
  };
  Workspace make_workspace() const;

  // Fills workspace.outputs. `image` is 3 × height × width.
  void apply(std::span<const float> image, Workspace& workspace) const;

  // Of the transforms.
  int rows() const { return rows_; }
  int columns() const { return columns_; }
  const io::Array<float>& basis() const { return basis_; }
  const io::Array<optics::Complex>& spectra() const { return spectra_; }

 private:
  optics::Layer layer_;
  ReadGrid grid_;
  int rows_;
  int columns_;
  io::Array<float> basis_;
  // Outputs × inputs × frequencies. An input is one colour of the image times one of the basis.
  io::Array<optics::Complex> spectra_;
};

}  // namespace metarig::calibration
