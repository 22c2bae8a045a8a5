#include "daemon/live/hot_pixels.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <vector>

namespace metarig::daemon {
namespace {

// Noise hardly ever lifts a pixel this far above all its neighbours.
constexpr double kHotSigmas = 6;
// A guess, for the shot noise of a camera that has not been calibrated yet.
constexpr double kUsualWellE = 10000;
// The peak of a Gaussian spot that is 1.1 pixels wide at half its height stands this many times as
// far above its neighbours as they do above theirs.
constexpr int kSharpestSpot = 9;

// Of the pixels that lie exactly `distance` rows or columns away.
int brightest_around(const io::Array<std::uint16_t>& pixels, int row, int column, int distance) {
  int brightest = 0;
  for (int y = std::max(0, row - distance); y <= std::min(pixels.extent(0) - 1, row + distance);
       ++y) {
    const int step = std::abs(y - row) == distance ? 1 : 2 * distance;
    for (int x = column - distance; x <= column + distance; x += step) {
      if (x >= 0 && x < pixels.extent(1)) brightest = std::max<int>(brightest, pixels(y, x));
    }
  }
  return brightest;
}

int median_value(std::vector<int> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::ranges::nth_element(values, middle);
  return *middle;
}

}  // namespace

Background background_of(const io::Array<std::uint16_t>& pixels) {
  // Of the absolute difference of two normal values.
  constexpr double kMedianSigmas = 0.954;
  constexpr std::size_t kStride = 37;
  std::vector<int> levels;
  std::vector<int> differences;
  for (std::size_t i = 1; i < pixels.size(); i += kStride) {
    levels.push_back(pixels[i]);
    differences.push_back(std::abs(pixels[i] - pixels[i - 1]));
  }
  if (levels.empty()) return {};
  return {median_value(levels), std::max(1.0, median_value(differences) / kMedianSigmas)};
}

int mend_hot_pixels(io::Array<std::uint16_t>& pixels, const Background& background,
                    int full_scale_dn) {
  const auto least_excess = static_cast<int>(std::ceil(kHotSigmas * background.noise_dn));
  int count = 0;
  for (int row = 0; row < pixels.extent(0); ++row) {
    const std::span<std::uint16_t> line = pixels.slice(row);
    for (int column = 0; column < std::ssize(line); ++column) {
      const int value = line[column];
      if (column > 0 && value - line[column - 1] < least_excess) continue;
      const int near = brightest_around(pixels, row, column, 1);
      const double shot_dn2 =
          std::max(0, near - background.level_dn) * (full_scale_dn / kUsualWellE);
      const double sigma = std::sqrt(std::pow(background.noise_dn, 2) + shot_dn2);
      if (value - near < kHotSigmas * sigma) continue;
      const int lift = near - brightest_around(pixels, row, column, 2);
      if (value - near <= kSharpestSpot * lift) continue;
      line[column] = static_cast<std::uint16_t>(near);
      ++count;
    }
  }
  return count;
}

}  // namespace metarig::daemon
