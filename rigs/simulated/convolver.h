#pragma once

#include <vector>

#include "optics/numerics/fft.h"
#include "rigs/simulated/emission.h"
#include "rigs/simulated/grid.h"
#include "rigs/simulated/psf.h"

namespace metarig::rigs {

// Convolves pictures with the PSFs on one grid. It transforms line by line, and so skips the
// picture's dark rows and the rows that miss the sensor.
class Convolver {
 public:
  Convolver(const ColourPsfs& psfs, const Grid& grid, const optics::Panel& panel,
            double camera_px_per_display_px);

  // Memory that convolvers can share.
  struct Workspace {
    AlignedPlane<Complex> row_spectra;  // of the picture: 3 × its rows, by kx
    AlignedPlane<Complex> columns;      // of the result: kx by y
    // The coefficients of the result's spline: the kept rows, and every column.
    AlignedPlane<float> spline;
  };

  // Leaves the picture's image, moved by `shift` display pixels, in workspace.spline.
  void convolve(const Emission& emission, ComplexPoint shift, Workspace& workspace);

 private:
  void transform_rows(const Emission& emission, const drivers::Region& seen,
                      AlignedPlane<Complex>& row_spectra) const;
  void filter_columns(const AlignedPlane<Complex>& row_spectra, int top, double shift_x,
                      AlignedPlane<Complex>& columns) const;
  void restore_rows(const AlignedPlane<Complex>& columns, AlignedPlane<float>& spline) const;

  Grid grid_;
  // The panel's pixel at the grid's first row and column.
  int grid_top_;
  int grid_left_;
  AlignedPlane<Complex> transfer_;
  std::vector<Complex> shift_y_;
  LineFft row_forward_;
  LineFft column_forward_;
  LineFft column_inverse_;
  LineFft row_inverse_;
};

}  // namespace metarig::rigs
