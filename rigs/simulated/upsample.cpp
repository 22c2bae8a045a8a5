#include "rigs/simulated/upsample.h"

#include <algorithm>
#include <array>

#include "io/system/vectorise.h"
#include "rigs/simulated/bands.h"

namespace metarig::rigs {
namespace {

constexpr int kHalfwayReach = 3;
using HalfwayTaps = std::array<const float*, 2 * kHalfwayReach>;

// Halfway between the middle two, on the polynomial through all six.
METARIG_VECTORISED void interpolate_halfway(HalfwayTaps taps, int count, float* __restrict output) {
#pragma omp simd
  for (int x = 0; x < count; ++x) {
    output[x] = (150 * (taps[2][x] + taps[3][x]) - 25 * (taps[1][x] + taps[4][x]) +
                 3 * (taps[0][x] + taps[5][x])) *
                (1.F / 256);
  }
}

METARIG_VECTORISED void interleave(const float* even, const float* odd, int count,
                                   float* __restrict output) {
#pragma omp simd
  for (std::ptrdiff_t x = 0; x < count; ++x) {
    output[2 * x] = even[x];
    output[2 * x + 1] = odd[x];
  }
}

}  // namespace

void upsample_twice(const AlignedPlane<float>& coarse, AlignedPlane<float>& fine) {
  const int count = coarse.columns();
  for_bands(fine.rows(), 64, [&](int first, int end) {
    thread_local AlignedPlane<float> scratch;
    scratch.reshape(2, count + 2 * kHalfwayReach);
    float* line = scratch[0] + kHalfwayReach;
    for (int y = first; y < end; ++y) {
      const auto row = [&](int down) {
        return coarse[std::clamp(y / 2 + down, 0, coarse.rows() - 1)];
      };
      if (y % 2 == 0) {
        std::copy_n(row(0), count, line);
      } else {
        interpolate_halfway({row(-2), row(-1), row(0), row(1), row(2), row(3)}, count, line);
      }
      std::fill_n(line - kHalfwayReach, kHalfwayReach, line[0]);
      std::fill_n(line + count, kHalfwayReach, line[count - 1]);
      interpolate_halfway({line - 2, line - 1, line, line + 1, line + 2, line + 3}, count,
                          scratch[1]);
      interleave(line, scratch[1], count, fine[y]);
    }
  });
}

}  // namespace metarig::rigs
