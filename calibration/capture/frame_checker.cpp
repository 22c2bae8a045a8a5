#include "calibration/capture/frame_checker.h"

#include <algorithm>
#include <cmath>

#include "optics/numerics/least_squares.h"

namespace metarig::calibration {
namespace {

enum FrameUnknown { kBrighter, kBlacker, kRight, kDown, kPrevious, kFrameUnknowns };

std::vector<TileOffset> checked_tiles(const optics::Layout& layout) {
  const std::vector<TileOffset> tiles = all_tiles(layout);
  const auto count =
      std::min<std::size_t>(tiles.size(), layout.pilots.empty() ? 6 : layout.pilots.size());
  return {tiles.end() - count, tiles.end()};
}

std::vector<std::vector<TileFilter::Term>> one_output_each(const std::vector<TileOffset>& tiles) {
  std::vector<std::vector<TileFilter::Term>> outputs;
  outputs.reserve(tiles.size());
  for (const TileOffset tile : tiles) outputs.push_back({{tile, 1}});
  return outputs;
}

std::vector<Point> checked_points(const ImageWindow& window, const std::vector<TileOffset>& tiles,
                                  const ReadGrid& grid) {
  std::vector<Point> points;
  for (const TileOffset tile : tiles) append_points(window, tile, grid, points);
  return points;
}

}  // namespace

FrameChecker::FrameChecker(const Calibration& calibration, const optics::Layout& layout)
    : tiles_(checked_tiles(layout)),
      grid_(checked_grid(layout.layer)),
      filter_(calibration.taps_dn, calibration.tap_variation_dn, layout.layer, grid_,
              one_output_each(tiles_)),
      workspace_(filter_.make_workspace()),
      sampler_(calibration.geometry, layout.upscale,
               checked_points(ImageWindow(layout, calibration.display), tiles_, grid_)),
      noise_(sample_noise(calibration, layout)),
      geometry_(calibration.geometry),
      upscale_(layout.upscale) {
  white_dn_ = mean_of(predict(io::Array<float>(
      {optics::kColours, layout.layer.image_height, layout.layer.image_width}, 1)));
}

std::int64_t FrameChecker::macs() const {
  const io::Array<optics::Complex>& spectra = filter_.spectra();
  const double points = spectra.extent(2);
  const double transforms =
      (spectra.extent(0) + spectra.extent(1)) * 2 * points * std::log2(points);
  const std::int64_t prediction = std::llround(transforms) + 4 * std::ssize(spectra);
  // Each sample adds a triangle of products, of the unknowns' terms and its own error.
  constexpr int kProducts = (kFrameUnknowns + 1) * (kFrameUnknowns + 2) / 2;
  return 2 * prediction + sampler_.macs() + std::ssize(tiles_) * grid_.size() * kProducts;
}

// The tiles, one below the other.
Plane FrameChecker::predict(const io::Array<float>& image) {
  filter_.apply(image, workspace_);
  Plane tiles({static_cast<int>(tiles_.size()) * grid_.rows.count, grid_.columns.count});
  std::ranges::transform(workspace_.outputs, tiles.begin(),
                         [](optics::Complex value) { return value.real(); });
  return tiles;
}

FrameCheck FrameChecker::examine(const Plane& light, const Drift& assumed,
                                 const io::Array<float>& image,
                                 const io::Array<float>& previous_image) {
  const Plane expected = predict(image);
  const Plane before = predict(previous_image);
  Plane seen(expected.shape());
  sampler_.sample(light, assumed.shift_px, seen);

  optics::LeastSquares fit(kFrameUnknowns);
  double squared_error = 0;
  for (int y = 0; y < seen.extent(0); ++y) {
    if (y % grid_.rows.count == 0 || (y + 1) % grid_.rows.count == 0) continue;
    for (int x = 1; x < seen.extent(1) - 1; ++x) {
      if (std::isnan(seen(y, x))) continue;
      const double error =
          (seen(y, x) - assumed.black_level_dn) / assumed.brightness - expected(y, x);
      const Point slope = gradient_at(expected, y, x);
      fit.add({expected(y, x), 1, -slope.x, -slope.y, before(y, x) - expected(y, x)}, error);
      squared_error += error * error;
    }
  }
  // A nearly black image says little of brightness or position, and must not be believed on them.
  constexpr double kFaintestUseful = 0.01;
  const double prior = fit.equations() * std::pow(kFaintestUseful * white_dn_, 2);
  fit.add_prior(kBrighter, prior);
  fit.add_prior(kRight, prior / 10);
  fit.add_prior(kDown, prior / 10);
  fit.add_prior(kPrevious, prior / 10);
  const auto [value, sigma, residual] = fit.solve();

  // Wide enough for the twin's errors and a sudden few per cent, but not for another image.
  const double level = mean_of(expected);
  const double noise = std::sqrt(noise_.variance_dn2 + noise_.variance_per_dn * std::abs(level));
  const double errors = 0.08 * std::sqrt(level * level + variance_of(expected)) + 0.01 * white_dn_;
  // Thousands of samples give the noise's variance closely, so in faint light it gets little room.
  const double tolerance = std::min(2 * noise + errors, std::hypot(1.2 * noise, 1.25 * errors));
  const double camera_px = upscale_ * geometry_.camera_px_per_display_px();
  return {.drift = {assumed.brightness * (1 + value[kBrighter]),
                    assumed.black_level_dn + assumed.brightness * value[kBlacker],
                    assumed.shift_px +
                        geometry_.camera_step(Point{value[kRight], value[kDown]} * upscale_)},
          .brightness_sigma = sigma[kBrighter],
          .shift_sigma_px = camera_px * std::hypot(sigma[kRight], sigma[kDown]),
          .previous_share = {value[kPrevious], sigma[kPrevious]},
          .matches = squared_error < fit.equations() * tolerance * tolerance};
}

}  // namespace metarig::calibration
