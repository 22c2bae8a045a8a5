#include "calibration/twin/feature_error.h"

#include <algorithm>
#include <cmath>

#include "calibration/capture/extractor.h"

namespace metarig::calibration {

Plane digital_features(const optics::Mask& mask, const io::Array<float>& image) {
  const optics::Layer& layer = mask.layout.layer;
  const int taps = layer.kernel_height * layer.kernel_width;
  Plane maps(feature_shape(layer));
  for (int out = 0; out < layer.output_height() * layer.output_width(); ++out) {
    for (int tap = 0; tap < optics::kColours * taps; ++tap) {
      const int y = out / layer.output_width() * layer.stride - layer.padding +
                    tap % taps / layer.kernel_width;
      const int x =
          out % layer.output_width() * layer.stride - layer.padding + tap % layer.kernel_width;
      if (y < 0 || x < 0 || y >= layer.image_height || x >= layer.image_width) continue;
      for (int kernel = 0; kernel < layer.kernel_count; ++kernel) {
        maps.slice(kernel)[out] += mask.kernels.slice(kernel)[tap] * image(tap / taps, y, x);
      }
    }
  }
  return maps;
}

double mean_square_difference(const Plane& a, const Plane& b) {
  const Plane gap = difference(a, b);
  return std::inner_product(gap.begin(), gap.end(), gap.begin(), 0.0) / gap.size();
}

double mean_map_variance(const Plane& maps) {
  double sum = 0;
  for (int map = 0; map < maps.extent(0); ++map) sum += variance_of(maps.slice(map));
  return sum / maps.extent(0);
}

double percent_beyond_noise(const Plane& captured, const Plane& expected, double noise_variance,
                            double signal_variance) {
  const double excess = mean_square_difference(captured, expected) - noise_variance;
  return 100 * std::sqrt(std::max(excess, 0.0) / signal_variance);
}

}  // namespace metarig::calibration
