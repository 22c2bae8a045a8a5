#include "optics/design/exposure.h"

#include <algorithm>
#include <cmath>

#include "optics/model/natural_images.h"

namespace metarig::optics {
namespace {

// Unbinned, for one image pixel.
double camera_pixels(const Layout& layout, const Bench& bench) {
  return std::pow(layout.upscale * bench.camera_px_per_display_px(), 2);
}

}  // namespace

// Binned pixels share one well.
double full_electrons(const Layout& layout, const Bench& bench, const DesignOptions& options) {
  const int binning = bench.white_e_per_s > 0 ? bench.camera.binning : 1;
  return options.white_level_e * camera_pixels(layout, bench) / (binning * binning);
}

FaintLight faint_light(const Layout& layout, const Bench& bench, const DesignOptions& options) {
  // A design that counted on full wells would dump light to even out its tiles, and so cost hours.
  constexpr double kMostMeanFill = 1.0 / 3;
  if (bench.white_e_per_s == 0) return {};
  const Sensor& camera = bench.camera;
  const double seconds = options.longest_exposure.count();
  const double pixels = camera_pixels(layout, bench);
  const double frames = std::ceil(options.longest_exposure / camera.longest_frame());
  const double in_all_tiles =
      2 * layout.layer.kernel_count * full_electrons(layout, bench, options);
  return {.most_electrons =
              std::min(bench.white_e_per_s * pixels * seconds, kMostMeanFill * in_all_tiles) /
              bench.colours.total_light(),
          .floor_e2 = pixels * (frames * std::pow(camera.read_noise_e / camera.binning, 2) +
                                camera.dark_current_e_per_s * seconds)};
}

double expected_feature_noise(const Layout& layout, const Bench& bench,
                              const DesignOptions& options) {
  // As designs for trained kernels come out: the light in the brightest tile for a weight of 1, and
  // the share of all the light that the signed kernels get when it is scarce.
  constexpr double kBrightestTile = 0.6;
  constexpr double kSignedShare = 0.75;
  const FaintLight faint = faint_light(layout, bench, options);
  double electrons = full_electrons(layout, bench, options) / kBrightestTile;
  if (faint.most_electrons > 0) {
    const double in_all = faint.most_electrons * bench.colours.total_light();
    electrons = std::min(electrons, kSignedShare * in_all / layout.layer.kernel_count);
  }
  return std::sqrt(kImageMean * electrons + 2 * faint.floor_e2) / electrons;
}

}  // namespace metarig::optics
