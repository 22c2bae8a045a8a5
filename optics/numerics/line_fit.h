#pragma once

#include <vector>

namespace metarig::optics {

struct WeightedPoint {
  double x = 0;
  double y = 0;
  double weight = 1;
};

struct StraightLine {
  double slope = 0;
  double offset = 0;

  double at(double x) const { return slope * x + offset; }
};

// By weighted least squares. Level through the mean when all x are the same.
StraightLine fit_straight_line(const std::vector<WeightedPoint>& points);

}  // namespace metarig::optics
