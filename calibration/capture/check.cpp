#include "calibration/capture/check.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "calibration/capture/band_checker.h"
#include "calibration/capture/frame_checker.h"
#include "calibration/frames/test_pattern.h"
#include "calibration/twin/feature_error.h"
#include "calibration/twin/twin.h"
#include "io/error.h"
#include "io/seed.h"

namespace metarig::calibration {
namespace {

constexpr int kCheckPatterns = 4;
constexpr double kPoorTwinPercent = 15;

// The change of the black level, or nothing when a white picture is no brighter than a blank one.
std::optional<double> black_change_if_live(FrameGrabber& grabber, const Calibration& calibration,
                                           const ImageWindow& window) {
  constexpr double kLeastShareOfUsual = 0.02;
  const auto mean_light = [&](const RawPixels& raw) {
    return mean_of(calibration.sensor.corrected(raw, calibration.exposure()));
  };
  grabber.show({});
  const double blank = mean_light(grabber.take().pixels);
  grabber.show(window.filled(calibration.response.white_codes(calibration.dose.brightness)));
  const double white = mean_light(grabber.take().pixels);
  if (white - blank < kLeastShareOfUsual * mean_light(calibration.sample_frame))
    return std::nullopt;
  return blank;
}

// A rig that shows nothing with its measured timing may only have become slower.
Finding diagnose_silence(FrameGrabber& grabber, const Calibration& calibration,
                         const ImageWindow& window) {
  grabber.set_timing({});
  if (!black_change_if_live(grabber, calibration, window)) {
    throw io::NeedsAttention(
        "the camera sees no light change between a blank and a white picture: the display is "
        "blank or frozen, or the beam is blocked");
  }
  return {"timing_changed", 1, 0, "", "pictures reach the camera later than they did",
          Verdict::kFail};
}

double stored_twin_error(const Calibration& calibration) {
  const auto found = std::ranges::find(calibration.findings, "twin_error", &Finding::name);
  return found == calibration.findings.end() ? 0 : found->value;
}

}  // namespace

Findings judge_drift(const Drift& drift, const CaptureOptions& limits, double brightness_sigma,
                     double shift_sigma_px) {
  const auto expiring_at = [](double limit) { return Limits{0.75 * limit, limit}; };
  return {
      judge({"shift", drift.shift_px.length(), shift_sigma_px, "camera px",
             "the bench has moved; the calibration expires at capture.max_shift_px"},
            expiring_at(limits.max_shift_px)),
      judge({"brightness_change", 100 * std::abs(drift.brightness - 1), 100 * brightness_sigma, "%",
             "the light has changed; the calibration expires at "
             "capture.max_brightness_change"},
            expiring_at(100 * limits.max_brightness_change))};
}

CheckSummary check(FrameGrabber& grabber, const Calibration& calibration, const optics::Mask& mask,
                   const CaptureOptions& limits) {
  constexpr int kLockOnSteps = 6;
  constexpr int kMostTakes = 2;
  grabber.set_timing(calibration.timing);
  grabber.expose_for(calibration.dose.refresh_periods, calibration.dose.frames);
  const optics::Layout layout = placed(mask, calibration.placement).layout;
  const ImageWindow window(layout, calibration.display);
  const auto black_change = black_change_if_live(grabber, calibration, window);
  if (!black_change) return {.findings = {diagnose_silence(grabber, calibration, window)}};

  const ImageEncoder encoder(calibration.response, calibration.dose.brightness, window);
  // Only the full read-out can allow for drift, and so tell it from other changes.
  Calibration with_full_read_out = calibration;
  with_full_read_out.lean = {};
  const Twin twin(with_full_read_out, mask);
  FrameChecker checker(calibration, layout);
  BandChecker band_checker(calibration, layout);
  Extractor extractor(calibration, layout);
  Plane captured(feature_shape(mask.layout.layer));
  Plane predicted(captured.shape());
  Plane noisy(captured.shape());
  FrameCheck evidence;
  Drift drift;
  std::vector<float> errors;
  for (int index = 0; index < kCheckPatterns; ++index) {
    const std::uint64_t seed = io::derive_seed(index, "check");
    const Stimulus shown =
        encoder.encode(test_pattern(mask.layout.layer, PatternKind::kNatural, seed));
    grabber.show(shown.picture);
    Plane light;
    // One torn frame must not cost a calibration.
    for (int take = 0; take < kMostTakes; ++take) {
      light = calibration.sensor.corrected(grabber.take().pixels, calibration.exposure());
      evidence.drift = drift;
      for (int step = 0; step < kLockOnSteps && evidence.drift.brightness > 0; ++step) {
        evidence = checker.examine(light, evidence.drift, shown.light, shown.light);
      }
      if (evidence.matches &&
          !band_checker.examine(light, evidence.drift, shown.light, shown.light)) {
        break;
      }
    }
    drift = drift.towards(evidence.drift, 1.0 / (index + 1));

    twin.render(shown.light, std::nullopt, predicted);
    twin.render(shown.light, seed, noisy);
    const bool in_view = evidence.matches && extractor.extract(light, drift, captured);
    errors.push_back(in_view ? percent_beyond_noise(captured, predicted,
                                                    mean_square_difference(noisy, predicted),
                                                    mean_map_variance(predicted))
                             : 100);
  }

  CheckSummary summary{
      drift, judge_drift(drift, limits, evidence.brightness_sigma, evidence.shift_sigma_px)};
  summary.findings.push_back(
      {"black_level_change", *black_change,
       calibration.sensor.read_noise_dn / std::sqrt(calibration.sample_frame.size()), "DN"});
  const Estimate error = mean_and_error(errors);
  const double usual = stored_twin_error(calibration);
  summary.findings.push_back(
      judge({"twin_error", error.value, error.sigma, "%",
             "frames no longer match the twin, even allowing for drift: the focus, "
             "the filter, the mask or the timing has changed"},
            {std::min(1.5 * usual + 8, 70.0), std::min(2 * usual + 15, 90.0)}));
  // A poor twin widens those limits, but is no better for being as poor as it was.
  summary.findings.push_back(
      judge({"calibrated_twin_error", usual, 0, "%",
             "the twin was poor already when it was fitted: see the calibration's warnings, and "
             "calibrate again"},
            {kPoorTwinPercent, kNeverFails}));
  return summary;
}

}  // namespace metarig::calibration
