#include "calibration/feature_error.h"

#include <algorithm>
#include <cmath>

namespace metarig::calibration {

double mean_square_difference(const Plane& a, const Plane& b) {
  const Plane gap = difference(a, b);
  return std::inner_product(gap.begin(), gap.end(), gap.begin(), 0.0) / gap.size();
}

double mean_map_variance(const Plane& maps) {
  double sum = 0;
  for (int map = 0; map < maps.extent(0); ++map) sum += variance_of(maps.slice(map));
  return sum / maps.extent(0);
}

double percent_beyond_noise(const Plane& captured, const Plane& expected, double noise_variance,
                            double signal_variance) {
  const double excess = mean_square_difference(captured, expected) - noise_variance;
  return 100 * std::sqrt(std::max(excess, 0.0) / signal_variance);
}

}  // namespace metarig::calibration
