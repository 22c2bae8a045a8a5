#include <algorithm>
#include <cmath>

#include "calibration/capture/extractor.h"
#include "calibration/capture/frame_checker.h"
#include "calibration/frames/test_pattern.h"
#include "calibration/measure/steps.h"
#include "calibration/twin/feature_error.h"
#include "calibration/twin/twin.h"
#include "io/error.h"

namespace metarig::calibration {
namespace {

// A capture retakes a frame that seems to hold the image before. Noise sets how much can pass.
void note_freshness(Findings& findings, const Lighting& lighting,
                    const std::vector<float>& sigmas) {
  if (sigmas.empty()) return;
  const Estimate sigma = mean_and_error(sigmas);
  note(findings,
       {"freshness_limit", 100 * (kMostOfPrevious + 2 * sigma.value), 200 * sigma.sigma, "%",
        "the light is too faint to prove each frame fresh to 1 %, so this much of the image "
        "before could pass unseen"},
       {lighting.faint ? 1 : 100.0, kNeverFails});
}

}  // namespace

StepResult<RawPixels> validate_twin(FrameGrabber& grabber, const StatedRig& rig,
                                    const MountedMask& mounted, const Calibration& with_twin,
                                    const Lighting& lighting) {
  const ImageEncoder encoder(with_twin.response, with_twin.dose.brightness, mounted.window);
  return judge_twin(mounted.mask, with_twin, lighting, kValidationPatterns, [&](int index) {
    const Stimulus shown =
        encoder.encode(validation_pattern(mounted.mask.layout.layer, rig.options.seed, index));
    grabber.show(shown.picture);
    return RepeatedFrames{shown.light, {grabber.take().pixels, grabber.take().pixels}};
  });
}

// Each new pattern is taken twice, so that noise can be told from the twin's own error.
StepResult<RawPixels> judge_twin(const optics::Mask& mask, const Calibration& with_twin,
                                 const Lighting& lighting, int count,
                                 const std::function<RepeatedFrames(int)>& pattern) {
  const optics::Layer& layer = mask.layout.layer;
  const Twin twin(with_twin, mask);
  Extractor extractor(with_twin, mask.layout);
  const io::Shape shape = feature_shape(layer);
  const auto features_in = [&](const RawPixels& frame) {
    Plane features(shape);
    if (with_twin.lean) {
      with_twin.lean.read(frame, features);
    } else if (!extractor.extract(with_twin.sensor.corrected(frame, with_twin.exposure()), {},
                                  features)) {
      throw io::Error("some tiles fall off the camera's frame: centre the camera");
    }
    return features;
  };

  std::vector<float> twin_errors;
  std::vector<float> optical_errors;
  std::vector<float> signal_to_noise;
  FrameChecker checker(with_twin, mask.layout);
  std::vector<float> freshness_sigmas;
  io::Array<float> before;
  RawPixels last_frame;
  for (int index = 0; index < count; ++index) {
    const auto [image, frames] = pattern(index);
    if (index > 0) {
      const Plane light = with_twin.sensor.corrected(frames[0], with_twin.exposure());
      freshness_sigmas.push_back(checker.examine(light, {}, image, before).previous_share.sigma);
    }
    before = image;
    last_frame = frames[1];
    const Plane first = features_in(frames[0]);
    const Plane second = features_in(frames[1]);
    Plane predicted(shape);
    twin.render(image, std::nullopt, predicted);

    const double signal = mean_map_variance(predicted);
    const double noise = mean_square_difference(first, second) / 2;
    twin_errors.push_back(percent_beyond_noise(first, predicted, noise, signal));
    optical_errors.push_back(
        percent_beyond_noise(first, digital_features(mask, image), noise, signal));
    if (noise > 0) signal_to_noise.push_back(10 * std::log10(signal / noise));
  }

  const Estimate twin_error = mean_and_error(twin_errors);
  const Estimate optical_error = mean_and_error(optical_errors);
  Findings findings;
  note(findings,
       {"twin_error", twin_error.value, twin_error.sigma, "%",
        "the twin does not predict new frames"},
       {15, 50});
  note(findings,
       {"feature_error", optical_error.value, optical_error.sigma, "%",
        "the optics are far from the digital layer, so accuracy rests on fine-tuning"},
       {30, kNeverFails});
  note_freshness(findings, lighting, freshness_sigmas);
  if (!signal_to_noise.empty()) {
    const Estimate ratio = mean_and_error(signal_to_noise);
    note(findings, {"feature_snr", ratio.value, ratio.sigma, "dB", "the features are noisy"},
         {6, -6});
  }
  return {std::move(last_frame), std::move(findings)};
}

}  // namespace metarig::calibration
