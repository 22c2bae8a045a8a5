#include "optics/numerics/line_fit.h"

namespace metarig::optics {

StraightLine fit_straight_line(const std::vector<WeightedPoint>& points) {
  WeightedPoint mean{.weight = 0};
  for (const auto& [x, y, weight] : points) {
    mean.weight += weight;
    mean.x += (x - mean.x) * (weight / mean.weight);
    mean.y += (y - mean.y) * (weight / mean.weight);
  }
  double spread = 0;
  double covariance = 0;
  for (const auto& [x, y, weight] : points) {
    spread += weight * (x - mean.x) * (x - mean.x);
    covariance += weight * (x - mean.x) * (y - mean.y);
  }
  const double slope = spread > 0 ? covariance / spread : 0;
  return {slope, mean.y - slope * mean.x};
}

}  // namespace metarig::optics
