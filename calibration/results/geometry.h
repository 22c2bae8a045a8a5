#pragma once

#include <array>
#include <vector>

#include "calibration/frames/plane.h"
#include "calibration/results/tile_warps.h"
#include "rigs/stored_calibration.h"

namespace metarig::calibration {

// Where the camera sees each point of the display's plane. Display points are in display pixels
// from the panel's centre; camera points are in a frame's pixels, whose centres are whole numbers.
struct Geometry {
  // 1, x, y, x², xy, y², xr², yr², with x and y in units of kUnitPx: any affine map (so any turn
  // or mirror), keystone, and radial distortion about any centre.
  static constexpr int kTerms = rigs::kGeometryTerms;
  static constexpr double kUnitPx = rigs::kGeometryUnitPx;
  using Terms = std::array<double, kTerms>;
  static Terms terms_at(Point display);

  Terms x{};
  Terms y{};

  // For tiles that lie between whole image pixels: a display point is first moved by the shift of
  // the nearest centre. Empty when all tiles are whole.
  struct LocalShift {
    Point centre;
    Point shift;
  };
  std::vector<LocalShift> local_shifts;
  // They move a display point likewise. Empty behind good lenses.
  TileWarps warps;

  Point camera_from_display(Point display) const;
  // The camera's view of a small step on the display.
  Point camera_step(Point display_step) const;
  double camera_px_per_display_px() const;
  void move_by(Point camera_shift);
};

}  // namespace metarig::calibration
