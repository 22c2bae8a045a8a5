#include "pipeline/import/phase_aperture.h"

#include <algorithm>
#include <array>
#include <complex>
#include <limits>
#include <numbers>
#include <vector>

namespace metarig::pipeline {
namespace {

using calibration::Plane;
using calibration::Point;

constexpr float kOpaque = std::numeric_limits<float>::quiet_NaN();

// For each row, the least x of the convex hull of these points, which are in the order of their
// rows.
std::vector<double> hull_side(const std::vector<Point>& ends, int rows) {
  std::vector<Point> hull;
  for (const Point end : ends) {
    const auto is_inside = [&](Point before, Point point) {
      return (point.x - before.x) * (end.y - before.y) >= (end.x - before.x) * (point.y - before.y);
    };
    while (hull.size() >= 2 && is_inside(hull[hull.size() - 2], hull.back())) hull.pop_back();
    hull.push_back(end);
  }
  std::vector<double> side(rows, std::numeric_limits<double>::infinity());
  for (std::size_t i = 0; i + 1 < hull.size(); ++i) {
    for (auto y = static_cast<int>(hull[i].y); y <= hull[i + 1].y; ++y) {
      side[y] = std::lerp(hull[i].x, hull[i + 1].x, (y - hull[i].y) / (hull[i + 1].y - hull[i].y));
    }
  }
  return side;
}

// In a mask of few levels the filling is a level too, so only the outline of the others can tell.
Plane within_outline(Plane values, float filling) {
  std::vector<Point> lefts;
  std::vector<Point> rights;  // mirrored
  for (int y = 0; y < values.extent(0); ++y) {
    const std::span<float> row = values.slice(y);
    const auto differs = [&](float value) { return value != filling; };
    const auto first = std::ranges::find_if(row, differs);
    if (first == row.end()) continue;
    lefts.push_back({1.0 * (first - row.begin()), 1.0 * y});
    rights.push_back(
        {1.0 + (std::find_if(row.rbegin(), row.rend(), differs) - row.rend()), 1.0 * y});
  }
  const std::vector<double> left = hull_side(lefts, values.extent(0));
  const std::vector<double> right = hull_side(rights, values.extent(0));
  for (int y = 0; y < values.extent(0); ++y) {
    for (int x = 0; x < values.extent(1); ++x) {
      if (x + 1e-6 < left[y] || 1e-6 - x < right[y]) values(y, x) = kOpaque;
    }
  }
  return values;
}

// Patches of two pixels by two or more, such as those between round lenses.
void close_patches(const Plane& stored, float filling, Plane& values) {
  for (int y = 0; y + 1 < stored.extent(0); ++y) {
    for (int x = 0; x + 1 < stored.extent(1); ++x) {
      if (stored(y, x) != filling || stored(y, x + 1) != filling || stored(y + 1, x) != filling ||
          stored(y + 1, x + 1) != filling) {
        continue;
      }
      values(y, x) = values(y, x + 1) = values(y + 1, x) = values(y + 1, x + 1) = kOpaque;
    }
  }
}

}  // namespace

Plane within_circle(Plane values) {
  const double radius = std::min(values.extent(0), values.extent(1)) / 2.0;
  const Point centre{(values.extent(1) - 1) / 2.0, (values.extent(0) - 1) / 2.0};
  for (int y = 0; y < values.extent(0); ++y) {
    for (int x = 0; x < values.extent(1); ++x) {
      if ((Point{1.0 * x, 1.0 * y} - centre).length() > radius) values(y, x) = kOpaque;
    }
  }
  return values;
}

Plane without_filling(Plane values) {
  constexpr double kMostClear = 0.97;
  // With more, a patch of one level is no part of the pattern.
  constexpr std::ptrdiff_t kFewLevels = 32;
  const int bottom = values.extent(0) - 1;
  const int right = values.extent(1) - 1;
  const std::array corners{values(0, 0), values(0, right), values(bottom, 0),
                           values(bottom, right)};
  const float filling = std::ranges::max(
      corners, {}, [&](float value) { return std::ranges::count(corners, value); });
  if (std::ranges::count(corners, filling) < 2 || clear_share(values) < 1) return values;

  Plane within = within_outline(values, filling);
  std::vector<float> levels(values.begin(), values.end());
  std::ranges::sort(levels);
  if (std::ranges::unique(levels).begin() - levels.begin() > kFewLevels) {
    close_patches(values, filling, within);
  }
  const double clear = clear_share(within);
  return clear > 0 && clear < kMostClear ? within : values;
}

double clear_share(std::span<const float> values) {
  return 1 - 1.0 * std::ranges::count_if(values, [](float value) { return std::isnan(value); }) /
                 values.size();
}

double zero_order_share(const Plane& values, double turn) {
  std::complex<double> field;
  for (const float value : values) {
    if (!std::isnan(value)) field += std::polar(1.0, 2 * std::numbers::pi * value / turn);
  }
  return std::norm(field / (clear_share(values) * values.size()));
}

}  // namespace metarig::pipeline
