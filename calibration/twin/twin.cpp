#include "calibration/twin/twin.h"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "calibration/capture/extractor.h"
#include "calibration/twin/tile_filter.h"
#include "io/seed.h"
#include "io/system/vectorise.h"

namespace metarig::calibration {
namespace {

// Taps as a read-out with this LeanReadOut::blur sees them. The last two axes are rows and columns.
io::Array<float> with_read_out_blur(const io::Array<float>& taps, double blur) {
  io::Array<float> blurred = taps;
  if (blur == 0 || taps.empty()) return blurred;
  const int rows = taps.extent(taps.rank() - 2);
  const int columns = taps.extent(taps.rank() - 1);
  for (int i = 0; i < std::ssize(taps); ++i) {
    const int y = i / columns % rows;
    const int x = i % columns;
    const float beside = (x > 0 ? taps[i - 1] : 0) + (x + 1 < columns ? taps[i + 1] : 0) +
                         (y > 0 ? taps[i - columns] : 0) + (y + 1 < rows ? taps[i + columns] : 0);
    blurred[i] += static_cast<float>(blur) * (beside - 4 * taps[i]);
  }
  return blurred;
}

// The real part is a feature, and the imaginary part the light in its two tiles.
TileFilter feature_filter(const Calibration& calibration, const optics::Layout& layout) {
  const auto unit = static_cast<float>(1 / calibration.feature_gain_dn);
  std::vector<std::vector<TileFilter::Term>> outputs;
  outputs.reserve(layout.tiles.size());
  for (const auto& [plus, minus] : layout.tiles) {
    outputs.push_back(
        {{offset_of(plus, layout), {unit, unit}}, {offset_of(minus, layout), {-unit, unit}}});
  }
  const double blur = calibration.lean.blur;
  return {with_read_out_blur(calibration.taps_dn, blur),
          with_read_out_blur(calibration.tap_variation_dn, blur), layout.layer,
          feature_grid(layout.layer), outputs};
}

// Each draw is the sum of four uniform ones, which is normal enough to train on.
METARIG_VECTORISED void add_feature_noise(std::span<const optics::Complex> predicted, float floor,
                                          float per_light, std::uint64_t seed,
                                          std::span<float> features) {
  constexpr float kMean = 2 * 0xFFFF;
  constexpr float kDeviation = 0x10000 * 0.57735F;
  for (std::size_t i = 0; i < features.size(); ++i) {
    const std::uint64_t bits = io::derive_seed(seed, i);
    const auto sum = static_cast<int>((bits & 0xFFFF) + (bits >> 16 & 0xFFFF) +
                                      (bits >> 32 & 0xFFFF) + (bits >> 48));
    const float variance = floor + per_light * std::max(predicted[i].imag(), 0.0F);
    features[i] += std::sqrt(variance) * (sum - kMean) / kDeviation;
  }
}

}  // namespace

struct Twin::Model {
  Model(const Calibration& calibration, const optics::Mask& mask)
      : filter(feature_filter(calibration, mask.layout)) {
    const SampleNoise noise = calibration.lean
                                  ? sample_noise(calibration, calibration.lean.noise_gain)
                                  : sample_noise(calibration, mask.layout);
    noise_floor = 2 * noise.variance_dn2 / std::pow(calibration.feature_gain_dn, 2);
    noise_per_light = noise.variance_per_dn / calibration.feature_gain_dn;
  }

  TileFilter::Workspace borrow() const {
    const std::scoped_lock lock(mutex);
    if (idle.empty()) return filter.make_workspace();
    TileFilter::Workspace workspace = std::move(idle.back());
    idle.pop_back();
    return workspace;
  }

  void give_back(TileFilter::Workspace workspace) const {
    const std::scoped_lock lock(mutex);
    idle.push_back(std::move(workspace));
  }

  TileFilter filter;
  float noise_floor;
  float noise_per_light;
  mutable std::mutex mutex;
  mutable std::vector<TileFilter::Workspace> idle;
};

Twin::Twin(const Calibration& calibration, const optics::Mask& mask)
    : model_(std::make_unique<Model>(calibration, placed(mask, calibration.placement))) {}

Twin::~Twin() = default;

const TileFilter& Twin::filter() const { return model_->filter; }

FeatureNoise Twin::noise() const { return {model_->noise_floor, model_->noise_per_light}; }

void Twin::render(std::span<const float> image, std::optional<std::uint64_t> noise_seed,
                  std::span<float> features) const {
  TileFilter::Workspace workspace = model_->borrow();
  model_->filter.apply(image, workspace);
  std::ranges::transform(workspace.outputs, features.begin(),
                         [](optics::Complex value) { return value.real(); });
  if (noise_seed) {
    add_feature_noise(workspace.outputs, model_->noise_floor, model_->noise_per_light, *noise_seed,
                      features);
  }
  model_->give_back(std::move(workspace));
}

}  // namespace metarig::calibration
