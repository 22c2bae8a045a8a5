#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "io/array.h"
#include "optics/numerics/vectors.h"

// Arithmetic on single-channel images.
namespace metarig::calibration {

using optics::add_scaled;

// Rows × columns. NaN marks what the camera does not see.
using Plane = io::Array<float>;
using RawPixels = io::Array<std::uint16_t>;

// x runs along a row and y down a column.
struct Point {
  double x = 0;
  double y = 0;

  Point operator+(Point other) const { return {x + other.x, y + other.y}; }
  Point operator-(Point other) const { return {x - other.x, y - other.y}; }
  Point operator*(double factor) const { return {x * factor, y * factor}; }
  double dot(Point other) const { return x * other.x + y * other.y; }
  double length() const;
};

// Along the axis on which they lie farther apart.
inline double axis_distance(Point a, Point b) {
  return std::max(std::abs(a.x - b.x), std::abs(a.y - b.y));
}

// A value, and its standard uncertainty.
struct Estimate {
  double value = 0;
  double sigma = 0;
};

double mean_of(std::span<const float> values);
double variance_of(std::span<const float> values);
// The mean of repeated measurements, and its standard error.
Estimate mean_and_error(std::span<const float> repeats);
// The value that a `share` of them lie below.
double quantile(std::span<const float> values, double share);
// The standard deviation that the interquartile range implies; outliers do not move it.
double robust_sigma(std::span<const float> values);

Plane to_plane(const RawPixels& pixels);
// One of a stack of planes.
Plane plane_of(const io::Array<float>& stack, int index);

Plane difference(Plane minuend, const Plane& subtrahend);
// Cropped or padded with zeros, about the element at half of each extent.
Plane resized_about_centre(const Plane& plane, int rows, int columns);

// Edges repeat, and NaN spreads.
Plane gaussian_blur(const Plane& plane, double sigma);
// The mean over a square about each value, whose `side` is odd. Beyond the edges lie zeros.
Plane box_blur(const Plane& plane, int side);
// Central differences; not for a pixel on the border.
inline Point gradient_at(const Plane& plane, int y, int x) {
  return {(plane(y, x + 1) - plane(y, x - 1)) / 2, (plane(y + 1, x) - plane(y - 1, x)) / 2};
}

struct Match {
  Point shift;
  double correlation = 0;  // of the fine detail: 1 for identical planes
};

// How far the detail in `moved` lies from that in `fixed`, by cross-correlation over all shifts.
Match find_shift(const Plane& fixed, const Plane& moved);

}  // namespace metarig::calibration
