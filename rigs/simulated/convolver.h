#pragma once

#include <vector>

#include "optics/fft.h"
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
    Plane<Complex> row_spectra;  // of the picture: 3 × its rows, by kx
    Plane<Complex> columns;      // of the result: kx by y
    // The coefficients of the result's spline: the kept rows, and every column.
    Plane<float> spline;
  };

  // Leaves the picture's image, moved by `shift` display pixels, in workspace.spline.
  void convolve(const Emission& emission, Point shift, Workspace& workspace);

 private:
  void transform_rows(const Emission& emission, const drivers::Region& seen,
                      Plane<Complex>& row_spectra) const;
  void filter_columns(const Plane<Complex>& row_spectra, int top, double shift_x,
                      Plane<Complex>& columns) const;
  void restore_rows(const Plane<Complex>& columns, Plane<float>& spline) const;

  Grid grid_;
  // The panel's pixel at the grid's first row and column.
  int grid_top_;
  int grid_left_;
  Plane<Complex> transfer_;
  std::vector<Complex> shift_y_;
  LineFft row_forward_;
  LineFft column_forward_;
  LineFft column_inverse_;
  LineFft row_inverse_;
};

}  // namespace metarig::rigs
