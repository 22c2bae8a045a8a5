#include "calibration/twin/residual_flat.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "calibration/capture/extractor.h"

namespace metarig::calibration {
namespace {

// Divides each pixel under a square footprint by 1 + `excess`, as far as it is covered.
void divide_footprint(Point centre, double width, double excess, Plane& gain) {
  const auto covered = [&](int pixel, double middle) {
    return std::clamp((width + 1) / 2 - std::abs(pixel - middle), 0.0, std::min(width, 1.0));
  };
  const auto first = [&](double middle) {
    return std::max(0, static_cast<int>(middle - width / 2));
  };
  for (int y = first(centre.y); y < std::min<double>(gain.extent(0), centre.y + width / 2 + 1);
       ++y) {
    for (int x = first(centre.x); x < std::min<double>(gain.extent(1), centre.x + width / 2 + 1);
         ++x) {
      gain(y, x) /= static_cast<float>(1 + excess * covered(y, centre.y) * covered(x, centre.x));
    }
  }
}

}  // namespace

Plane refined_flat_gain(const Calibration& calibration, const optics::Layout& layout,
                        const MeanTwinFrame& mean) {
  // In fainter places, and beyond this excess, the twin is the likelier to be wrong.
  constexpr double kLeastLight = 0.2;
  constexpr double kMostExcess = 0.02;
  const double least_dn = kLeastLight * quantile(mean.expected, 0.99);
  const SampleNoise noise = sample_noise(calibration, layout);
  std::vector<std::size_t> lit;
  std::vector<float> excesses;
  std::vector<float> variances;
  for (std::size_t i = 0; i < mean.seen.size(); ++i) {
    const double expected = mean.expected[i];
    if (!(expected > least_dn && expected > 0) || std::isnan(mean.seen[i])) continue;
    lit.push_back(i);
    excesses.push_back(static_cast<float>(mean.seen[i] / expected - 1));
    variances.push_back(static_cast<float>((noise.variance_dn2 + noise.variance_per_dn * expected) /
                                           (mean.frames * expected * expected)));
  }
  Plane gain = calibration.sensor.flat_gain;
  if (lit.empty()) return gain;
  const double pattern = std::pow(robust_sigma(excesses), 2) - quantile(variances, 0.5);
  const double width = layout.upscale * calibration.geometry.camera_px_per_display_px();
  for (std::size_t i = 0; pattern > 0 && i < lit.size(); ++i) {
    // Scaled down by the share of it that is noise.
    const double excess = excesses[i] * pattern / (pattern + variances[i]);
    divide_footprint(calibration.geometry.camera_from_display(mean.centres[lit[i]]), width,
                     std::clamp(excess, -kMostExcess, kMostExcess), gain);
  }
  return gain;
}

}  // namespace metarig::calibration
