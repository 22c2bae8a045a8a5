#include "calibration/measure/lean_blur.h"

#include <algorithm>
#include <utility>

#include "calibration/capture/extractor.h"
#include "calibration/capture/lean_weights.h"
#include "calibration/frames/test_pattern.h"
#include "calibration/twin/twin.h"
#include "io/error.h"
#include "io/seed.h"
#include "optics/numerics/least_squares.h"

namespace metarig::calibration {

LeanReadOut measure_lean_read_out(FrameGrabber& grabber, const StatedRig& rig,
                                  const MountedMask& mounted, const Calibration& with_twin) {
  constexpr int kPatterns = 4;
  const ImageEncoder encoder(with_twin.response, with_twin.dose.brightness, mounted.window);
  const std::uint64_t seed = io::derive_seed(rig.options.seed, "read-out");
  return fit_lean_read_out(mounted.mask, with_twin, rig.options, kPatterns, [&](int index) {
    const Stimulus shown =
        encoder.encode(validation_pattern(mounted.mask.layout.layer, seed, index));
    grabber.show(shown.picture);
    return RepeatedFrames{shown.light, {grabber.take().pixels, grabber.take().pixels}};
  });
}

// The twin's taps are those of the full read-out. How much the lean one blurs them depends on how
// sharp the optics are, so both read the same frames, which cancels most of the noise.
LeanReadOut fit_lean_read_out(const optics::Mask& mask, const Calibration& with_twin,
                              const CalibrationOptions& options, int count,
                              const std::function<RepeatedFrames(int)>& pattern) {
  if (options.read_out_macs == 0) return {};
  Calibration trial = with_twin;
  trial.lean = design_lean_read_out(with_twin, mask.layout, options);
  const Twin sharp_twin(trial, mask);
  trial.lean.blur = 1;
  const Twin blurred_twin(trial, mask);

  Extractor extractor(with_twin, mask.layout);
  Plane sharp(feature_shape(mask.layout.layer));
  Plane blurred = sharp;
  Plane full = sharp;
  Plane lean = sharp;
  optics::LeastSquares fit(1);
  for (int index = 0; index < count; ++index) {
    const auto [image, frames] = pattern(index);
    sharp_twin.render(image, std::nullopt, sharp);
    blurred_twin.render(image, std::nullopt, blurred);
    for (const RawPixels& frame : frames) {
      if (!extractor.extract(with_twin.sensor.corrected(frame, with_twin.exposure()), {}, full)) {
        throw io::Error("some tiles fall off the camera's frame: centre the camera");
      }
      trial.lean.read(frame, lean);
      for (std::size_t i = 0; i < lean.size(); ++i) {
        fit.add({blurred[i] - sharp[i]}, lean[i] - full[i]);
      }
    }
  }
  // At this, a sample would keep nothing of its own image pixel.
  constexpr double kMostBlur = 0.25;
  trial.lean.blur = std::clamp(fit.solve().value[0], -kMostBlur, kMostBlur);
  return std::move(trial.lean);
}

}  // namespace metarig::calibration
