#include "optics/design/sampled_objective.h"

#include <numeric>
#include <utility>

#include "io/system/parallel.h"
#include "optics/model/colour_model.h"
#include "optics/numerics/vectors.h"

namespace metarig::optics {

SampledObjective::SampledObjective(io::Array<float> target)
    : target_(std::move(target)), residual_(target_.shape()) {
  for (int submask = 0; submask < kColours; ++submask) {
    submasks_.emplace_back(target_.extent(1), target_.extent(2), 1);
  }
}

double SampledObjective::operator()(std::span<const float> phase, std::span<float> gradient) {
  const std::size_t size = phase.size() / kColours;
  PerColour losses{};
  io::parallel_for(kColours, [&](int submask) {
    const std::span<float> slope = residual_.slice(submask);
    submasks_[submask].forward(phase.subspan(submask * size, size), slope);
    combine(2, slope, -2, target_.slice(submask), slope);
    losses[submask] = dot(slope, slope) / 4;
    submasks_[submask].backward(slope, gradient.subspan(submask * size, size));
  });
  return std::accumulate(losses.begin(), losses.end(), 0.0);
}

}  // namespace metarig::optics
