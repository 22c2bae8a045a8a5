#pragma once

#include <array>
#include <cmath>

namespace metarig::optics {

// Catmull-Rom interpolation between samples at the integers. It keeps a shape's sum, its centroid
// and its width, whether it gathers or scatters.
template <typename T>
struct CubicTaps {
  static constexpr int kCount = 4;

  explicit CubicTaps(T place) : first(static_cast<int>(std::floor(place)) - 1) {
    const T t = place - static_cast<T>(first + 1);
    weight = {t * (t * (2 - t) - 1) / 2, (t * t * (3 * t - 5) + 2) / 2,
              t * (t * (4 - 3 * t) + 1) / 2, t * t * (t - 1) / 2};
  }

  int first;
  std::array<T, kCount> weight{};
};

}  // namespace metarig::optics
