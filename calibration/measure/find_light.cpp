#include <algorithm>
#include <cmath>
#include <numbers>

#include "calibration/capture/dose.h"
#include "calibration/measure/steps.h"
#include "io/error.h"

namespace metarig::calibration {
namespace {

// The level of the brighter tiles above the background. Unlike the brightest block, it is not
// fooled by hot pixels.
double tile_contrast(const std::vector<float>& blocks, const StatedRig& rig,
                     const optics::Layout& layout) {
  const double footprint = layout.upscale * rig.frame_px_per_display_px() / LightMeter::kBlock;
  const double lit_blocks = 2.0 * layout.layer.kernel_count * layout.layer.image_height *
                            layout.layer.image_width * footprint * footprint;
  const double bright_share = std::min(lit_blocks / blocks.size(), 1.0) / 8;
  return quantile(blocks, 1 - bright_share) - quantile(blocks, 0.02);
}

void require_exposure_as_asked(const FrameGrabber& grabber) {
  constexpr io::Seconds kSlack{5};
  const io::Seconds asked = grabber.exposure();
  const io::Seconds taken = grabber.time_exposing();
  if (taken > asked / 2 && taken < 2 * asked + kSlack) return;
  throw io::Error(
      "an exposure of {:.4g} ms took the camera {:.4g} ms: does it take milliseconds for "
      "microseconds, or the reverse?",
      io::to_ms(asked), io::to_ms(taken));
}

// A white image against a blank screen, at the exposure last set.
struct Contrast {
  RawPixels dark;
  double tiles_dn = 0;
  double noise_dn = 0;  // of a pixel
  bool detected = false;
};

Contrast contrast_with_blank(FrameGrabber& grabber, const StatedRig& rig,
                             const optics::Layout& layout, const RawPixels& lit) {
  grabber.show({});
  Contrast contrast{grabber.take().pixels};
  const std::vector<float> dark_blocks = block_means(contrast.dark);
  if (mean_of(dark_blocks) > 0.4 * rig.full_scale_dn()) {
    throw io::Error(
        "the camera reads {:.0f} of {:.0f} DN with the display blank: shield it from room light, "
        "or lower its gain or black level",
        mean_of(dark_blocks), rig.full_scale_dn());
  }
  std::vector<float> signal = block_means(lit);
  std::vector<float> noise = block_means(grabber.take().pixels);
  add_scaled(signal, dark_blocks, -1);
  add_scaled(noise, dark_blocks, -1);
  const double seen = tile_contrast(signal, rig, layout);
  const double by_chance = tile_contrast(noise, rig, layout);
  contrast.tiles_dn = std::sqrt(std::max(seen * seen - by_chance * by_chance, 0.0));
  contrast.noise_dn = robust_sigma(noise) * LightMeter::kBlock / std::numbers::sqrt2;
  contrast.detected = seen > 2 * by_chance;
  return contrast;
}

// A whole screen is some fifty times as bright as an image's tiles.
bool whole_screen_is_seen(FrameGrabber& grabber, const StatedRig& rig, const ImageWindow& window,
                          const Contrast& contrast) {
  grabber.show(window.whole_screen(kFullWhite));
  const double added_dn =
      mean_of(block_means(grabber.take().pixels)) - mean_of(block_means(contrast.dark));
  return added_dn > std::max(contrast.noise_dn / 2, 0.001 * rig.full_scale_dn());
}

[[noreturn]] void refuse_light(bool display_is_seen, const Contrast& contrast, double needed_dn,
                               io::Seconds exposure) {
  if (!display_is_seen) {
    throw io::Error(
        "no light from the display reaches the camera: even a white screen adds nothing in {:.3g} "
        "s, against noise of {:.1f} DN. Take off the lens cap, and check that the display is on, "
        "not frozen, and the output that the rig file names",
        exposure.count(), contrast.noise_dn);
  }
  // The noise of averaged frames falls only with the root of the time.
  const std::string longer =
      contrast.detected
          ? fmt::format(" to about {:.0f}", std::ceil(1.2 * exposure.count() *
                                                      std::pow(needed_dn / contrast.tiles_dn, 2)))
          : "";
  throw io::Error(
      "too little light: the display is seen, but a white image gives its tiles {:.1f} DN in "
      "{:.3g} s, and calibration needs {:.1f} DN to rise above the noise of {:.1f} DN. Raise "
      "calibration.longest_exposure_s{}, bin (camera.binning), use a wider filter, make a mask "
      "that fills a fast lens (optics.f_number), or brighten the display. `metarig plan` says "
      "what each would give",
      contrast.tiles_dn, exposure.count(), needed_dn, contrast.noise_dn, longer);
}

// A point's light is shared among dozens of taps. Without a phase, only a true point tells the
// kernels apart.
int patch_for(double signal_to_noise, const optics::Mask& mask) {
  if (!mask.has_phase() || signal_to_noise > 1000) return 1;
  return signal_to_noise > 120 ? 3 : 5;
}

}  // namespace

Reference find_light(FrameGrabber& grabber, const StatedRig& rig, const MountedMask& mounted) {
  constexpr double kEnoughContrast = 0.08;
  // With less, one frame is too noisy a reading.
  constexpr double kContrastOfOneFrame = 0.02;
  // Of an image pixel in a white image's tile. Features are a few per cent of that light.
  constexpr double kLeastSignalToNoise = 20;
  const double period_s = grabber.refresh_period().count();
  const optics::Layout& layout = mounted.mask.layout;
  const io::Seconds bright_dose = std::max(kLongestExposure, rig.options.exposure);
  const io::Seconds faint_dose = std::max(bright_dose, rig.options.longest_exposure);
  const int longest = grabber.periods_in(faint_dose);
  const Dose most =
      split_into_frames(static_cast<int>(std::lround(faint_dose.count() / period_s)), longest);

  const drivers::Picture white = mounted.window.filled(kFullWhite);
  grabber.show(white);
  Dose dose;
  RawPixels lit;
  double share = 0;
  for (;; dose.refresh_periods = std::min(4 * dose.refresh_periods, longest)) {
    grabber.expose_for(dose.refresh_periods);
    lit = grabber.take().pixels;
    require_exposure_as_asked(grabber);
    share = tile_contrast(block_means(lit), rig, layout) / rig.full_scale_dn();
    if (share > kEnoughContrast || dose.refresh_periods == longest) break;
    if (mean_of(block_means(lit)) > rig.full_scale_dn() / 2) break;
  }
  if (dose.refresh_periods == longest && share < kContrastOfOneFrame && most.frames > 1) {
    dose = most;
    grabber.expose_for(dose.refresh_periods, dose.frames);
    lit = grabber.take().pixels;
  }

  Contrast contrast = contrast_with_blank(grabber, rig, layout, lit);
  const double exposure_s = dose.refresh_periods * period_s;
  const double footprint = layout.upscale * rig.frame_px_per_display_px();
  // What the longest dose would gain over this one.
  const double more = 1.0 * most.refresh_periods / dose.refresh_periods *
                      std::sqrt(1.0 * most.frames / dose.frames);
  const double needed_dn = std::max(kLeastSignalToNoise * contrast.noise_dn / footprint / more,
                                    0.001 * rig.full_scale_dn());
  const LightMeter meter(contrast.dark, lit, rig.full_scale_dn());
  if (!contrast.detected || contrast.tiles_dn < needed_dn || !meter.usable()) {
    refuse_light(contrast.detected || whole_screen_is_seen(grabber, rig, mounted.window, contrast),
                 contrast, needed_dn, io::Seconds(exposure_s * dose.frames));
  }
  Lighting lighting{.longest_dose = bright_dose};
  if (exposure_s * rig.full_scale_dn() / contrast.tiles_dn > kLongestExposure.count()) {
    const double signal_to_noise = more * footprint * contrast.tiles_dn / contrast.noise_dn;
    lighting = {true, patch_for(signal_to_noise, mounted.mask), faint_dose};
  }
  return {.refresh_periods = dose.refresh_periods,
          .meter = meter,
          .frames = dose.frames,
          .dark = std::move(contrast.dark),
          .lit = std::move(lit),
          .picture = white,
          .lighting = lighting};
}

}  // namespace metarig::calibration
