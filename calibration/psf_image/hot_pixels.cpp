#include "calibration/psf_image/hot_pixels.h"

#include <array>
#include <utility>

namespace metarig::calibration {
namespace {

// In rising order. The frame is mirrored at its edges.
std::array<float, 8> sorted_neighbours(const Plane& frame, int y, int x) {
  const auto inside = [&](int index, int axis) {
    return index < 0 ? 1 : index == frame.extent(axis) ? index - 2 : index;
  };
  std::array<float, 8> around{};
  float* next = around.data();
  for (int row = y - 1; row <= y + 1; ++row) {
    for (int column = x - 1; column <= x + 1; ++column) {
      if (row != y || column != x) *next++ = frame(inside(row, 0), inside(column, 1));
    }
  }
  std::ranges::sort(around);
  return around;
}

}  // namespace

int remove_hot_pixels(Plane& frame, Estimate background) {
  constexpr double kNoiseSigmas = 8;
  // Of a pixel's light, in its second brightest neighbour. The brightest may be hot too.
  constexpr double kLoneShare = 0.15;
  // Of the other light, in pixels with three neighbours of at least that share.
  constexpr double kSmoothShare = 0.3;
  constexpr double kLeastSmoothLight = 0.9;
  std::vector<std::pair<float*, float>> mends;
  double other_light = 0;
  double smooth_light = 0;
  for (int y = 0; y < frame.extent(0); ++y) {
    for (int x = 0; x < frame.extent(1); ++x) {
      const double light = frame(y, x) - background.value;
      if (light <= kNoiseSigmas * background.sigma) continue;
      const std::array<float, 8> around = sorted_neighbours(frame, y, x);
      if (around[6] - background.value < kLoneShare * light + 3 * background.sigma) {
        const bool stands_out = frame(y, x) - around[6] > kNoiseSigmas * background.sigma;
        if (stands_out) mends.emplace_back(&frame(y, x), around[4]);
        continue;
      }
      other_light += light * light;
      if (around[5] - background.value > kSmoothShare * light) smooth_light += light * light;
    }
  }
  if (smooth_light <= kLeastSmoothLight * other_light) return 0;
  for (const auto& [pixel, value] : mends) *pixel = value;
  return static_cast<int>(mends.size());
}

}  // namespace metarig::calibration
