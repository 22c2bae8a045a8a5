#pragma once

#include <array>

#include "io/config/config.h"
#include "optics/mask.h"

namespace metarig::optics {

struct Pillar {
  double length_nm = 0;  // along x when not turned
  double width_nm = 0;
  // From the centre of the unit cell, in lattice constants.
  double x = 0;
  double y = 0;
};

// The table [export].
struct MetasurfaceOptions {
  double lattice_nm = 420;
  // The paper's, with the two largest farthest apart.
  std::array<Pillar, kColours> pillars = {
      {{145, 105, -0.25, 0.25}, {110, 80, 0.25, -0.25}, {90, 45, 0.25, 0.25}}};
  int angles = 256;  // in half a turn
  double grid_nm = 1;
  double min_gap_nm = 50;
  // The angle by which a grating sends each colour's converted light aside, along x.
  double carrier_degrees = 0;
  // Added to each pillar's length and width as drawn, against what the process takes away.
  double size_bias_nm = 0;
};

MetasurfaceOptions read_metasurface_options(const io::Config& table);

struct PointNm {
  double x = 0;
  double y = 0;
};

// Unit cells from `first` to just before `end`; cell n spans n to n + 1 lattice constants.
struct CellRun {
  int first = 0;
  int end = 0;

  int count() const { return end - first; }
};

// A mask as pillars on a square lattice, centred on the axis. Columns of the phase run along +x and
// rows along -y. A pillar turned anticlockwise by θ gives the phase 2θ.
class Metasurface {
 public:
  // Keeps a reference to the mask. Throws InputError when it cannot be made with these options.
  Metasurface(const Mask& mask, const MetasurfaceOptions& options);

  const Mask& mask() const { return mask_; }
  const MetasurfaceOptions& options() const { return options_; }

  // λf / d: a square that holds a sub-mask's phase pixels. Where it repeats, it is rounded to whole
  // unit cells.
  double aperture_nm(int submask) const;
  // Across all three sub-masks: the lens's diameter, or the side of the largest period.
  double width_nm() const;
  // Whether a sub-mask reaches this point, or one that lies whole periods from it.
  bool covers(int submask, PointNm point) const;
  bool covers_in_any_period(int submask, PointNm point) const;
  // The unit cells whose centres lie in a column, or in a row, of phase pixels.
  CellRun cells_along_x(int submask, int column) const;
  CellRun cells_along_y(int submask, int row) const;

  // Angles are counted in steps of half a turn / options().angles.
  // `period` is the middle of the one that holds the pixel, which matters to a weak lens.
  int angle_at(int submask, int row, int column, int cell_x, PointNm period = {}) const;
  // Of the pillar that many cells along x, in the same phase pixel.
  int angle_after(int submask, int angle, int cells) const;
  // On the grid, from the corner of the unit cell.
  std::array<PointNm, 4> corners(int submask, int angle) const;
  // As drawn, with the size bias.
  double pillar_area_nm2(int submask) const;

  // Between any two pillars, however they are turned.
  double least_gap_nm() const;

 private:
  Pillar drawn_pillar(int submask) const;
  int cell_boundary(int submask, int pixel, int pixels) const;
  double carrier_turns_per_cell(int submask) const;
  double weak_lens_turns(int submask, int row, int column, PointNm period) const;
  int nearest_angle(double phase_turns) const;

  const Mask& mask_;
  MetasurfaceOptions options_;
};

}  // namespace metarig::optics
