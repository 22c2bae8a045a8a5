#include <algorithm>
#include <cmath>

#include "calibration/measure/steps.h"
#include "io/error.h"

namespace metarig::calibration {
namespace {

// Of the last picture, in a frame that counts as settled. Stored frames must stay under 1 %.
constexpr double kSettledResidue = 0.003;
// Enough to meet the display's jitter at its worst.
constexpr int kSettledTrials = 16;

// Frames that come before the first whose reading passes `level`. Lost frames count too.
int frames_before(FrameGrabber& grabber, const LightMeter& meter, double level, int most,
                  const char* failure) {
  const int start = grabber.counts().frames;
  while (meter.read(grabber.take_unsettled().pixels) < level) {
    if (grabber.counts().frames - start > most) throw io::Error("{}", failure);
  }
  return grabber.counts().frames - start - 1;
}

double measure_flicker(Findings& findings, FrameGrabber& grabber, const LightMeter& meter) {
  constexpr int kFrames = 16;
  std::vector<float> readings(kFrames);
  for (float& reading : readings) reading = meter.read(grabber.take().pixels);
  const double flicker = std::sqrt(variance_of(readings));
  note(findings,
       {"flicker", 100 * flicker, 100 * flicker / std::sqrt(2 * (kFrames - 1)), "%",
        "the light varies from frame to frame"},
       {0.5, 5});
  return flicker;
}

// How much of the last picture the next frame holds, beyond what noise explains.
double residue_in_next_frame(FrameGrabber& grabber, const Reference& reference, bool lit) {
  const auto read = [&] { return reference.meter.read(grabber.take().pixels); };
  const double reading = read();
  if (!reference.lighting.faint) {
    // The reference frame flickered too, and the display may have warmed since.
    return lit ? 1 - reading - 5 * reference.flicker - kSettledResidue : reading;
  }
  // Over minutes of long frames it warms by far more, so the next frame is the measure.
  const double later = read();
  if ((later > 0.5) != lit) return 1;
  return (lit ? later - reading : reading - later) - (lit ? 6 : 3) * reference.flicker;
}

// Frames that still have the old exposure after it is doubled.
int measure_exposure_lag(FrameGrabber& grabber, const Reference& reference, int most) {
  constexpr const char* kUnmoved =
      "doubling the exposure does not brighten the frames: turn off the camera's automatic "
      "exposure and gain";
  // A camera's own gamma may shrink the step, so the bar is low.
  constexpr double kLeastStep = 1.15;
  int periods = reference.refresh_periods;
  double level = 1;
  if (2 * periods > grabber.periods_in(2 * reference.lighting.longest_dose)) {
    periods = std::max(periods / 2, 1);
    grabber.expose_for(periods);
    level = reference.meter.read(grabber.take().pixels);
  }
  grabber.expose_for(2 * periods);
  return frames_before(grabber, reference.meter, kLeastStep * level, most, kUnmoved);
}

// Switches between white and blank, waiting longer after each frame that still shows the last.
Estimate measure_settle(FrameGrabber& grabber, const Reference& reference, Timing timing) {
  constexpr io::Seconds kLeastStep{0.002};
  const io::Seconds longest = timing.settle;
  io::Seconds step = kLeastStep;
  timing.settle = {};
  bool lit = true;
  for (int settled = 0; settled < kSettledTrials;) {
    lit = !lit;
    grabber.set_timing(timing);
    grabber.show(lit ? reference.picture : drivers::Picture());
    if (residue_in_next_frame(grabber, reference, lit) < kSettledResidue) {
      ++settled;
      continue;
    }
    settled = 0;
    step = std::max(kLeastStep, timing.settle / 8);
    timing.settle += step;
    if (timing.settle > longest) {
      throw io::Error("the display has not settled {} s after a change of picture: is it frozen?",
                      longest.count());
    }
    grabber.wait(std::min(3 * timing.settle + 6 * grabber.refresh_period(), longest));
  }
  return {timing.settle.count(), step.count() / std::sqrt(12)};
}

}  // namespace

StepResult<MeasuredTiming> measure_timing(FrameGrabber& grabber, Reference reference) {
  Timing timing;
  Findings findings;

  grabber.show(reference.picture);
  grabber.wait(timing.settle);
  timing.queued_frames = frames_before(grabber, reference.meter, 0.5, timing.queued_frames,
                                       "the camera's frames do not follow the display: it is "
                                       "frozen, or the camera queues too many old frames");
  grabber.set_timing(timing);
  reference.flicker = measure_flicker(findings, grabber, reference.meter);

  timing.exposure_lag_frames = measure_exposure_lag(grabber, reference, timing.exposure_lag_frames);
  grabber.set_timing(timing);
  grabber.expose_for(reference.refresh_periods, reference.frames);
  grabber.take();

  const Estimate settle = measure_settle(grabber, reference, timing);
  timing.settle = io::Seconds(settle.value);
  grabber.set_timing(timing);
  grabber.compare_with_journal();

  note(findings,
       {"settle_time", 1e3 * settle.value, 1e3 * settle.sigma, "ms",
        "the display is slow to change, which slows capture"},
       {250, kNeverFails});
  note(findings,
       {"queued_frames", 1.0 * timing.queued_frames, 0, "frames",
        "each sample costs this many old frames"},
       {1, kNeverFails});
  note(findings, {"exposure_lag", 1.0 * timing.exposure_lag_frames, 0, "frames"});
  return {{timing, reference.flicker}, std::move(findings)};
}

}  // namespace metarig::calibration
