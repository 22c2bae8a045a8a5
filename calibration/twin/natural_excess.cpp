#include "calibration/twin/natural_excess.h"

#include <span>
#include <utility>
#include <vector>

#include "calibration/capture/extractor.h"
#include "calibration/frames/test_pattern.h"
#include "calibration/twin/feature_error.h"
#include "optics/numerics/vectors.h"

namespace metarig::calibration {

double excess_on_natural_patterns(const optics::Mask& mask, const FeatureRenderer& render) {
  const optics::Layer& layer = mask.layout.layer;
  Plane rendered(feature_shape(layer));
  std::vector<std::pair<double, double>> sums(layer.kernel_count);
  for (int index = 0; index < kValidationPatterns; ++index) {
    const Plane image = light_of_codes(test_pattern(layer, PatternKind::kNatural, index));
    render(image, rendered);
    Plane digital = digital_features(mask, image);
    for (int kernel = 0; kernel < layer.kernel_count; ++kernel) {
      const std::span<float> map = digital.slice(kernel);
      const auto mean = static_cast<float>(mean_of(map));
      for (float& value : map) value -= mean;
      sums[kernel].first += optics::dot(map, rendered.slice(kernel));
      sums[kernel].second += optics::dot(map, map);
    }
  }
  std::vector<float> slopes;
  for (const auto& [product, square] : sums) {
    if (square > 0) slopes.push_back(static_cast<float>(product / square));
  }
  return mean_of(slopes) > 0 ? mean_of(slopes) : 1;
}

}  // namespace metarig::calibration
