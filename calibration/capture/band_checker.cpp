#include "calibration/capture/band_checker.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace metarig::calibration {
namespace {

constexpr int kBandImageRows = 2;

std::vector<Point> points_in(const std::vector<TileOffset>& tiles, const Calibration& calibration,
                             const optics::Layout& layout) {
  const ImageWindow window(layout, calibration.display);
  std::vector<Point> points;
  for (const TileOffset tile : tiles)
    append_points(window, tile, feature_grid(layout.layer), points);
  return points;
}

std::vector<int> bands_of(const std::vector<Point>& points, const Geometry& geometry,
                          double band_px) {
  std::vector<int> bands;
  bands.reserve(points.size());
  for (const Point point : points) {
    bands.push_back(std::max(static_cast<int>(geometry.camera_from_display(point).y / band_px), 0));
  }
  return bands;
}

// From the top down, the tile that reaches farthest from the first band not yet reached.
std::vector<TileOffset> tiles_across_all_bands(const Calibration& calibration,
                                               const optics::Layout& layout, double band_px) {
  struct Reach {
    TileOffset tile;
    std::ranges::minmax_result<int> bands;
  };
  std::vector<Reach> reaches;
  for (const auto& pair : layout.tiles) {
    for (const optics::TileCentre centre : pair) {
      const TileOffset tile = offset_of(centre, layout);
      const std::vector<Point> points = points_in({tile}, calibration, layout);
      reaches.push_back(
          {tile, std::ranges::minmax(bands_of(points, calibration.geometry, band_px))});
    }
  }
  std::vector<TileOffset> chosen;
  for (int next = 0;;) {
    std::erase_if(reaches, [&](const Reach& reach) { return reach.bands.max < next; });
    if (reaches.empty()) return chosen;
    const Reach best = std::ranges::min(reaches, {}, [&](const Reach& reach) {
      return std::pair(std::max(reach.bands.min, next), -reach.bands.max);
    });
    chosen.push_back(best.tile);
    next = best.bands.max + 1;
  }
}

// Two tiles to an output, as its real and its imaginary part.
std::vector<std::vector<TileFilter::Term>> paired_outputs(const std::vector<TileOffset>& tiles) {
  std::vector<std::vector<TileFilter::Term>> outputs((tiles.size() + 1) / 2);
  for (std::size_t i = 0; i < tiles.size(); ++i) {
    outputs[i / 2].push_back(
        {tiles[i], i % 2 == 0 ? optics::Complex(1, 0) : optics::Complex(0, 1)});
  }
  return outputs;
}

}  // namespace

// An error is what is seen less what is expected, and a step is the image before less that.
struct BandChecker::BandSums {
  int count = 0;
  double expected = 0;
  double seen = 0;
  double error_squared = 0;
  double step_squared = 0;
  double error_by_step = 0;
};

BandChecker::BandChecker(const Calibration& calibration, const optics::Layout& layout)
    : band_px_(kBandImageRows * layout.upscale * calibration.geometry.camera_px_per_display_px()),
      tiles_(tiles_across_all_bands(calibration, layout, band_px_)),
      points_(points_in(tiles_, calibration, layout)),
      band_of_point_(bands_of(points_, calibration.geometry, band_px_)),
      filter_(calibration.taps_dn, calibration.tap_variation_dn, layout.layer,
              feature_grid(layout.layer), paired_outputs(tiles_)),
      workspace_(filter_.make_workspace()),
      sampler_(calibration.geometry, layout.upscale, points_),
      noise_(sample_noise(calibration, layout)),
      last_image_({optics::kColours, layout.layer.image_height, layout.layer.image_width}, 1),
      seen_(points_.size()) {
  predict(last_image_, expected_);
  white_dn_ = mean_of(expected_);
}

void BandChecker::predict(const io::Array<float>& image, std::vector<float>& tiles) {
  filter_.apply(image, workspace_);
  tiles.clear();
  for (int tile = 0; tile < std::ssize(tiles_); ++tile) {
    for (const optics::Complex value : workspace_.outputs.slice(tile / 2)) {
      tiles.push_back(tile % 2 == 0 ? value.real() : value.imag());
    }
  }
}

std::optional<Tear> BandChecker::examine(const Plane& light, const Drift& drift,
                                         const io::Array<float>& image,
                                         const io::Array<float>& previous_image) {
  if (previous_image == last_image_) {
    std::swap(before_, expected_);
  } else {
    predict(previous_image, before_);
  }
  predict(image, expected_);
  last_image_ = image;
  sampler_.sample(light, drift.shift_px, seen_);

  std::vector<BandSums> bands(std::ranges::max(band_of_point_) + 1);
  for (std::size_t i = 0; i < seen_.size(); ++i) {
    if (std::isnan(seen_[i])) continue;
    const double seen = (seen_[i] - drift.black_level_dn) / drift.brightness;
    const double error = seen - expected_[i];
    const double step = before_[i] - expected_[i];
    BandSums& band = bands[band_of_point_[i]];
    ++band.count;
    band.expected += expected_[i];
    band.seen += seen;
    band.error_squared += error * error;
    band.step_squared += step * step;
    band.error_by_step += error * step;
  }

  const double usual_dn = std::sqrt(std::pow(mean_of(expected_), 2) + variance_of(expected_));
  std::optional<Tear> tear;
  for (int index = 0; index < std::ssize(bands); ++index) {
    const std::optional<Tear::Content> content = judge(bands[index], usual_dn);
    if (!content) continue;
    if (!tear) tear = Tear{.first_row = static_cast<int>(index * band_px_)};
    tear->last_row = static_cast<int>((index + 1) * band_px_);
    tear->content = std::min(tear->content, *content);
  }
  return tear;
}

std::optional<Tear::Content> BandChecker::judge(const BandSums& band, double usual_dn) const {
  constexpr int kFewestSamples = 6;
  constexpr double kSigmas = 6;
  if (band.count < kFewestSamples) return std::nullopt;
  const double count = band.count;
  const double level = band.expected / count;
  const double noise = std::sqrt(noise_.variance_dn2 + noise_.variance_per_dn * std::abs(level));
  // What the twin may be wrong by, in so small a part of a tile.
  const double slack = 0.08 * std::max(level, usual_dn) + 0.01 * white_dn_;
  const double noisiest = 1.2 * noise * (1 + kSigmas / std::sqrt(2 * count));
  const bool wrong = band.error_squared > count * (noisiest * noisiest + 4 * slack * slack);
  if (wrong && band.seen < band.expected / 10) return Tear::Content::kNoLight;

  // It lies nearer to the image before, by more than noise and the twin's error could carry it.
  const double step = std::sqrt(band.step_squared);
  const double margin = kSigmas / 2 * noise + std::sqrt(count) * slack / 4;
  if (band.error_by_step > step * (step / 2 + margin)) return Tear::Content::kImageBefore;
  return wrong ? std::optional(Tear::Content::kOther) : std::nullopt;
}

}  // namespace metarig::calibration
