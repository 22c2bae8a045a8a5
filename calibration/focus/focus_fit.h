#pragma once

#include <optional>
#include <vector>

#include "calibration/frames/plane.h"

namespace metarig::calibration {

// Sharpness goes as the inverse square of the blur's variance, and that variance is a parabola in
// the position.
struct FocusPeak {
  Estimate position_um;
  double height = 0;
  double width_um = 0;  // from the peak to where a quarter of it is left

  double at(double place_um) const;
};

// Sharpness at rising positions, as a share of its highest.
struct FocusCurve {
  std::vector<double> positions_um;
  std::vector<double> sharpness;
  std::optional<FocusPeak> peak;  // none unless four or more values show one between the ends

  std::size_t sharpest() const;
  // Where the peak lies, by the sharpest value and its two neighbours alone.
  double rough_peak_um() const;
};

FocusCurve fit_focus_curve(std::vector<double> positions_um, std::vector<double> sharpness);

struct TileFocus {
  Point place_mm;                       // on the sensor, from the middle of the tiles
  std::optional<Estimate> position_um;  // none if it is too dark, or focuses outside the scan
};

// The bowl through the tiles' best positions.
struct FocalSurface {
  // How the best position rises along the sensor's rows and down its columns, in µm a millimetre.
  Estimate tilt_x_mrad;
  Estimate tilt_y_mrad;
  // How much higher it lies at the outermost tile than on the axis.
  Estimate curvature_um;
};

// Nothing for fewer than six tiles, or for tiles that cannot tell a bowl from a plane.
std::optional<FocalSurface> fit_focal_surface(const std::vector<TileFocus>& tiles);

}  // namespace metarig::calibration
