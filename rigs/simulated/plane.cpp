#include "rigs/simulated/plane.h"

#include "io/vectorise.h"

namespace metarig::rigs {

METARIG_VECTORISED void add_scaled(const float* values, int count, float weight, float* sums) {
#pragma omp simd
  for (int i = 0; i < count; ++i) sums[i] += weight * values[i];
}

}  // namespace metarig::rigs
