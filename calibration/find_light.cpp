#include <algorithm>
#include <cmath>

#include "calibration/measurements.h"
#include "io/error.h"

namespace metarig::calibration {
namespace {

// The level of the brighter tiles above the background. Unlike the brightest block, it is not
// fooled by hot pixels.
double tile_contrast(const std::vector<float>& blocks, const Workbench& bench) {
  const optics::Layout& layout = bench.mask.layout;
  const double footprint = layout.upscale * bench.nominal.camera_px_per_display_px() /
                           bench.result.camera.binning / Meter::kBlock;
  const double lit_blocks = 2.0 * layout.layer.kernel_count * layout.layer.image_height *
                            layout.layer.image_width * footprint * footprint;
  const double bright_share = std::min(lit_blocks / blocks.size(), 1.0) / 8;
  return quantile(blocks, 1 - bright_share) - quantile(blocks, 0.02);
}

void require_exposure_as_asked(const Photographer& photographer) {
  constexpr io::Seconds kSlack{5};
  const io::Seconds asked = photographer.exposure();
  const io::Seconds taken = photographer.time_exposing();
  if (taken > asked / 2 && taken < 2 * asked + kSlack) return;
  throw io::Error(
      "an exposure of {:.4g} ms took the camera {:.4g} ms: does it take milliseconds for "
      "microseconds, or the reverse?",
      io::to_ms(asked), io::to_ms(taken));
}

}  // namespace

Reference find_light(Workbench& bench) {
  constexpr double kEnoughContrast = 0.08;
  constexpr double kLeastContrast = 0.002;
  constexpr double kLeastSignalToNoise = 20;
  Photographer& photographer = bench.photographer;
  const int longest = photographer.periods_in(kLongestExposure);

  photographer.show(bench.window.filled(kFullWhite));
  int periods = 1;
  RawPixels lit;
  for (;; periods = std::min(4 * periods, longest)) {
    photographer.expose_for(periods);
    lit = photographer.take().pixels;
    require_exposure_as_asked(photographer);
    const double contrast = tile_contrast(block_means(lit), bench);
    if (contrast > kEnoughContrast * bench.full_scale_dn() || periods == longest) break;
    if (mean_of(block_means(lit)) > bench.full_scale_dn() / 2) break;
  }

  photographer.show({});
  const RawPixels dark = photographer.take().pixels;
  const std::vector<float> dark_blocks = block_means(dark);
  if (mean_of(dark_blocks) > 0.4 * bench.full_scale_dn()) {
    throw io::Error(
        "the camera reads {:.0f} of {:.0f} DN with the display blank: shield it from room light, "
        "or lower its gain or black level",
        mean_of(dark_blocks), bench.full_scale_dn());
  }
  std::vector<float> signal = block_means(lit);
  std::vector<float> noise = block_means(photographer.take().pixels);
  add_scaled(signal, dark_blocks, -1);
  add_scaled(noise, dark_blocks, -1);
  const double contrast = tile_contrast(signal, bench);
  const Meter meter(dark, lit, bench.full_scale_dn());
  if (contrast < kLeastContrast * bench.full_scale_dn() ||
      contrast < kLeastSignalToNoise * robust_sigma(noise) || !meter.usable()) {
    throw io::Error(
        "no light from the display reaches the camera, or its signal is below the noise: a white "
        "image adds {:.1f} DN in {:.0f} ms, against noise of {:.1f} DN. Take off the lens cap, and "
        "check that the display is on, not frozen, and the output that the rig file names",
        contrast, io::to_ms(photographer.exposure()), robust_sigma(noise) * Meter::kBlock);
  }
  return {periods, meter};
}

}  // namespace metarig::calibration
