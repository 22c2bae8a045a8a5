#include "calibration/capture/extractor.h"

#include <cmath>

#include "calibration/twin/tile_filter.h"

namespace metarig::calibration {
namespace {

std::vector<Point> feature_points(const Calibration& calibration, const optics::Layout& layout) {
  const ImageWindow window(layout, calibration.display);
  std::vector<Point> points;
  for (const int sign : {0, 1}) {
    for (const auto& pair : layout.tiles) {
      append_points(window, offset_of(pair[sign], layout), feature_grid(layout.layer), points);
    }
  }
  return points;
}

}  // namespace

Drift Drift::towards(const Drift& other, double share) const {
  return {std::lerp(brightness, other.brightness, share),
          std::lerp(black_level_dn, other.black_level_dn, share),
          shift_px + (other.shift_px - shift_px) * share};
}

SampleNoise sample_noise(const Calibration& calibration, const optics::Layout& layout) {
  return sample_noise(calibration, Sampler(calibration.geometry, layout.upscale, {}).noise_gain());
}

SampleNoise sample_noise(const Calibration& calibration, double noise_gain) {
  const SensorModel& sensor = calibration.sensor;
  const int frames = calibration.dose.frames;
  const double dark_dn2 =
      sensor.gain_dn_per_e * std::max(sensor.dark_dn_per_s, 0.0) * calibration.exposure().count();
  const double frame_dn2 =
      std::max(std::pow(sensor.read_noise_dn, 2), drivers::kQuantisationDn2) + dark_dn2;
  // A mean of frames is rounded again.
  return {noise_gain * (frame_dn2 / frames + (frames > 1 ? drivers::kQuantisationDn2 : 0)),
          noise_gain * sensor.gain_dn_per_e / frames};
}

io::Shape feature_shape(const optics::Layer& layer) {
  return {layer.kernel_count, layer.output_height(), layer.output_width()};
}

Extractor::Extractor(const Calibration& calibration, const optics::Layout& layout)
    : sampler_(calibration.geometry, layout.upscale, feature_points(calibration, layout)),
      gain_dn_(calibration.feature_gain_dn),
      tiles_(2 * io::element_count(feature_shape(layout.layer))) {}

bool Extractor::extract(const Plane& light, const Drift& drift, std::span<float> features) {
  sampler_.sample(light, drift.shift_px, tiles_);
  const auto scale = static_cast<float>(1 / (gain_dn_ * drift.brightness));
  for (std::size_t i = 0; i < features.size(); ++i) {
    features[i] = scale * (tiles_[i] - tiles_[features.size() + i]);
  }
  return !std::isnan(mean_of(features));
}

}  // namespace metarig::calibration
