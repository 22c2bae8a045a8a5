#include "optics/numerics/vectors.h"

#include <algorithm>
#include <cmath>

#include "io/system/vectorise.h"

namespace metarig::optics {

METARIG_VECTORISED double dot(std::span<const float> a, std::span<const float> b) {
  // Single precision suffices within a block this short.
  constexpr std::size_t kBlock = 1024;
  double sum = 0;
  for (std::size_t first = 0; first < a.size(); first += kBlock) {
    const std::size_t end = std::min(a.size(), first + kBlock);
    float block = 0;
#pragma omp simd reduction(+ : block)
    for (std::size_t i = first; i < end; ++i) block += a[i] * b[i];
    sum += block;
  }
  return sum;
}

METARIG_VECTORISED void combine(double a, std::span<const float> x, double b,
                                std::span<const float> y, std::span<float> out) {
  const auto x_weight = static_cast<float>(a);
  const auto y_weight = static_cast<float>(b);
#pragma omp simd
  for (std::size_t i = 0; i < out.size(); ++i) out[i] = x_weight * x[i] + y_weight * y[i];
}

double absolute_sum(std::span<const float> values) {
  double sum = 0;
  for (const float value : values) sum += std::abs(value);
  return sum;
}

}  // namespace metarig::optics
