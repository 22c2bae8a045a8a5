#include "calibration/measure/flood_share.h"

#include <algorithm>
#include <cmath>

namespace metarig::calibration {
namespace {

// The light of the taps within a box, by running sums.
class TapSums {
 public:
  TapSums(const Plane& taps, int upscale)
      : upscale_(upscale), sums_({taps.extent(0) + 1, taps.extent(1) + 1}) {
    for (int y = 0; y < taps.extent(0); ++y) {
      double row = 0;
      for (int x = 0; x < taps.extent(1); ++x)
        sums_(y + 1, x + 1) = sums_(y, x + 1) + (row += taps(y, x));
    }
  }

  // The corners are in display pixels from the axis.
  double share_between(Point first, Point last) const {
    return (before(last) - before({first.x, last.y}) - before({last.x, first.y}) + before(first)) /
           sums_[sums_.size() - 1];
  }

 private:
  double before(Point corner) const {
    const auto edge = [&](double display_px, int axis) {
      const int taps = sums_.extent(axis) - 1;
      const int axis_tap = taps / 2;
      return std::clamp(display_px / upscale_ + axis_tap + 0.5, 0.0, taps - 1e-9);
    };
    const double y = edge(corner.y, 0);
    const double x = edge(corner.x, 1);
    const auto along = [&](int row) {
      const int column = static_cast<int>(x);
      return std::lerp(sums_(row, column), sums_(row, column + 1), x - column);
    };
    const int row = static_cast<int>(y);
    return std::lerp(along(row), along(row + 1), y - row);
  }

  int upscale_;
  io::Array<double> sums_;
};

// `share_at` takes the display point that a pixel sees.
Plane over_frame(const drivers::Region& frame, const Geometry& geometry, const auto& share_at) {
  const Point axis = geometry.camera_from_display({});
  const double scale = geometry.camera_px_per_display_px();
  const Point right = geometry.camera_step({1, 0}) * std::pow(scale, -2);
  const Point down = geometry.camera_step({0, 1}) * std::pow(scale, -2);
  Plane shares({frame.height, frame.width});
  for (int y = 0; y < shares.extent(0); ++y) {
    for (int x = 0; x < shares.extent(1); ++x) {
      const Point from_axis = Point{1.0 * x, 1.0 * y} - axis;
      shares(y, x) = share_at(Point{from_axis.dot(right), from_axis.dot(down)});
    }
  }
  return shares;
}

}  // namespace

Plane flood_share(const StatedRig& rig, const Registration& registration) {
  constexpr double kEnoughPixels = 0.25;
  // The model may be out by a tenth of what is missing.
  constexpr double kLeastModelledShare = 0.9;
  const drivers::Region& frame = rig.devices.camera.region;
  const optics::Mask& mask = registration.mounted.mask;
  const optics::Layout& layout = mask.layout;
  Point half_panel{rig.devices.display.width_px / 2.0, rig.devices.display.height_px / 2.0};
  if (layout.orientation.swaps_axes()) std::swap(half_panel.x, half_panel.y);

  const optics::PerColour& wavelengths = mask.design_wavelength_nm;
  const double widest_ghost =
      rig.nominal.colours.dispersive ? wavelengths[1] / std::ranges::min(wavelengths) : 1;
  const Point room =
      half_panel - Point{1.0 * layout.mask_columns, 1.0 * layout.mask_rows} * (widest_ghost / 2);
  Plane whole = over_frame(frame, registration.geometry, [&](Point at) {
    return std::abs(at.x) < room.x && std::abs(at.y) < room.y ? 1.F : 0.F;
  });
  if (mean_of(whole) > kEnoughPixels || !mask.has_phase() || !layout.lens) return whole;

  const TapSums taps(plane_of(registration.mounted.designed_psf, 1), layout.upscale);
  return over_frame(frame, registration.geometry, [&](Point at) {
    const double share = taps.share_between(at - half_panel, at + half_panel);
    return static_cast<float>(share > kLeastModelledShare ? share : 0);
  });
}

}  // namespace metarig::calibration
