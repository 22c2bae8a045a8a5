#include "calibration/results/geometry.h"

#include <algorithm>
#include <cmath>

namespace metarig::calibration {

Geometry::Terms Geometry::terms_at(Point display) {
  const auto [u, v] = display * (1 / kUnitPx);
  const double r2 = u * u + v * v;
  return {1, u, v, u * u, u * v, v * v, u * r2, v * r2};
}

Point Geometry::camera_from_display(Point display) const {
  const auto nearest = std::ranges::min_element(local_shifts, {}, [&](const LocalShift& local) {
    return axis_distance(local.centre, display);
  });
  const Point warped = display + warps.move_at(display);
  const Terms terms = terms_at(local_shifts.empty() ? warped : warped + nearest->shift);
  return {std::inner_product(terms.begin(), terms.end(), x.begin(), 0.0),
          std::inner_product(terms.begin(), terms.end(), y.begin(), 0.0)};
}

Point Geometry::camera_step(Point display_step) const {
  return (Point{x[1], y[1]} * display_step.x + Point{x[2], y[2]} * display_step.y) * (1 / kUnitPx);
}

double Geometry::camera_px_per_display_px() const {
  return std::sqrt(std::abs(x[1] * y[2] - x[2] * y[1])) / kUnitPx;
}

void Geometry::move_by(Point camera_shift) {
  x[0] += camera_shift.x;
  y[0] += camera_shift.y;
}

}  // namespace metarig::calibration
