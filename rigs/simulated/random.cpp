#include "rigs/simulated/random.h"

#include "io/system/vectorise.h"

namespace metarig::rigs {
namespace {

METARIG_VECTORISED void draw_normals(float* values, int count, std::uint64_t key, float mean,
                                     float sigma) {
#pragma omp simd
  for (int i = 0; i < count; ++i) values[i] = mean + sigma * normal_draw(key, i);
}

}  // namespace

void fill_normal(std::span<float> values, std::uint64_t key, float mean, float sigma) {
  draw_normals(values.data(), static_cast<int>(values.size()), key, mean, sigma);
}

}  // namespace metarig::rigs
