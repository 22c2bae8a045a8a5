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
void note_freshness(Workbench& bench, const std::vector<float>& sigmas) {
  if (sigmas.empty()) return;
  const Estimate sigma = mean_and_error(sigmas);
  bench.note({"freshness_limit", 100 * (kMostOfPrevious + 2 * sigma.value), 200 * sigma.sigma, "%",
              "the light is too faint to prove each frame fresh to 1 %: this much of the image "
              "before could pass unseen, and only the measured settle time guards against it"},
             {bench.faint ? 1 : 100.0, kNeverFails});
}

}  // namespace

void validate_twin(Workbench& bench) {
  const ImageEncoder encoder(bench.result.response, bench.result.dose.brightness, bench.window);
  judge_twin(bench, kValidationPatterns, [&](int index) {
    const Stimulus shown =
        encoder.encode(validation_pattern(bench.mask.layout.layer, bench.options.seed, index));
    bench.grabber.show(shown.picture);
    return RepeatedFrames{shown.light, {bench.grabber.take().pixels, bench.grabber.take().pixels}};
  });
}

// Each new pattern is taken twice, so that noise can be told from the twin's own error.
void judge_twin(Workbench& bench, int count, const std::function<RepeatedFrames(int)>& pattern) {
  Calibration& result = bench.result;
  const optics::Layer& layer = bench.mask.layout.layer;
  const Twin twin(result, bench.mask);
  Extractor extractor(result, bench.mask.layout);
  const io::Shape shape = feature_shape(layer);
  const auto features_in = [&](const RawPixels& frame) {
    Plane features(shape);
    result.sample_frame = frame;
    if (!extractor.extract(result.sensor.corrected(result.sample_frame, result.exposure()), {},
                           features)) {
      throw io::Error("some tiles fall off the camera's frame: centre the camera");
    }
    return features;
  };

  std::vector<float> twin_errors;
  std::vector<float> optical_errors;
  std::vector<float> signal_to_noise;
  FrameChecker checker(result, bench.mask.layout);
  std::vector<float> freshness_sigmas;
  io::Array<float> before;
  for (int index = 0; index < count; ++index) {
    const auto [image, frames] = pattern(index);
    if (index > 0) {
      const Plane light = result.sensor.corrected(frames[0], result.exposure());
      freshness_sigmas.push_back(checker.examine(light, {}, image, before).previous_share.sigma);
    }
    before = image;
    const Plane first = features_in(frames[0]);
    const Plane second = features_in(frames[1]);
    Plane predicted(shape);
    twin.render(image, std::nullopt, predicted);

    const double signal = mean_map_variance(predicted);
    const double noise = mean_square_difference(first, second) / 2;
    twin_errors.push_back(percent_beyond_noise(first, predicted, noise, signal));
    optical_errors.push_back(
        percent_beyond_noise(first, digital_features(bench.mask, image), noise, signal));
    if (noise > 0) signal_to_noise.push_back(10 * std::log10(signal / noise));
  }

  const Estimate twin_error = mean_and_error(twin_errors);
  const Estimate optical_error = mean_and_error(optical_errors);
  bench.note({"twin_error", twin_error.value, twin_error.sigma, "%",
              "the twin does not predict new frames: let the bench warm up, look for "
              "vibration or a frozen display, or raise calibration.twin_frames"},
             {15, 50});
  bench.note({"feature_error", optical_error.value, optical_error.sigma, "%",
              "the optics are far from the digital layer, so accuracy rests on "
              "fine-tuning: design the next mask from this calibration"},
             {30, kNeverFails});
  note_freshness(bench, freshness_sigmas);
  if (signal_to_noise.empty()) return;
  const Estimate ratio = mean_and_error(signal_to_noise);
  bench.note({"feature_snr", ratio.value, ratio.sigma, "dB",
              "there is too little light, so features are noisy: expose for longer, or see what "
              "`metarig plan` advises"},
             {6, -6});
}

}  // namespace metarig::calibration
