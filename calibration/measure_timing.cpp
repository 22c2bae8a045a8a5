#include <algorithm>
#include <cmath>

#include "calibration/measurements.h"
#include "io/error.h"

namespace metarig::calibration {
namespace {

// Of the last picture, in a frame that counts as settled. Stored frames must stay under 1 %.
constexpr double kSettledResidue = 0.003;
// Enough to meet the display's jitter at its worst.
constexpr int kSettledTrials = 16;

// Frames that come before the first whose reading passes `level`. Lost frames count too.
int frames_before(Photographer& photographer, const Meter& meter, double level, int most,
                  const char* failure) {
  const int start = photographer.counts().frames;
  while (meter.read(photographer.take_unsettled().pixels) < level) {
    if (photographer.counts().frames - start > most) throw io::Error("{}", failure);
  }
  return photographer.counts().frames - start - 1;
}

double measure_flicker(Workbench& bench, const Meter& meter) {
  constexpr int kFrames = 16;
  std::vector<float> readings(kFrames);
  for (float& reading : readings) reading = meter.read(bench.photographer.take().pixels);
  const double flicker = std::sqrt(variance_of(readings));
  bench.note({"flicker", 100 * flicker, 100 * flicker / std::sqrt(2 * (kFrames - 1)), "%",
              "the light varies from frame to frame: check that display.refresh_hz is "
              "the panel's true rate, and shield the bench from room light"},
             {0.5, 5});
  return flicker;
}

// Switches between white and blank, waiting longer after each frame that still shows the last.
Estimate measure_settle(Workbench& bench, const Reference& reference, Timing timing) {
  constexpr io::Seconds kLeastStep{0.002};
  Photographer& photographer = bench.photographer;
  const io::Seconds longest = timing.settle;
  io::Seconds step = kLeastStep;
  timing.settle = {};
  bool lit = true;
  for (int settled = 0; settled < kSettledTrials;) {
    lit = !lit;
    photographer.set_timing(timing);
    photographer.show(lit ? bench.window.filled(kFullWhite) : drivers::Picture());
    const double reading = reference.meter.read(photographer.take().pixels);
    // The reference frame flickered too, and the display may have warmed since.
    const double residue = lit ? 1 - reading - 5 * reference.flicker - kSettledResidue : reading;
    if (residue < kSettledResidue) {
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
    photographer.wait(std::min(3 * timing.settle + 6 * photographer.refresh_period(), longest));
  }
  return {timing.settle.count(), step.count() / std::sqrt(12)};
}

}  // namespace

void measure_timing(Workbench& bench, Reference& reference) {
  Photographer& photographer = bench.photographer;
  Timing& timing = bench.result.timing;

  photographer.show(bench.window.filled(kFullWhite));
  photographer.wait(timing.settle);
  timing.queued_frames = frames_before(photographer, reference.meter, 0.5, timing.queued_frames,
                                       "the camera's frames do not follow the display: it is "
                                       "frozen, or the camera queues too many old frames");
  photographer.set_timing(timing);
  reference.flicker = measure_flicker(bench, reference.meter);

  // A camera's own gamma may shrink the step, so the bar is low.
  photographer.expose_for(2 * reference.refresh_periods);
  timing.exposure_lag_frames =
      frames_before(photographer, reference.meter, 1.15, timing.exposure_lag_frames,
                    "doubling the exposure does not brighten the frames: turn off the camera's "
                    "automatic exposure and gain");
  photographer.set_timing(timing);
  photographer.expose_for(reference.refresh_periods);
  photographer.take();

  const Estimate settle = measure_settle(bench, reference, timing);
  timing.settle = io::Seconds(settle.value);
  photographer.set_timing(timing);

  bench.note({"settle_time", 1e3 * settle.value, 1e3 * settle.sigma, "ms",
              "the display is slow to change, which slows capture: turn off the "
              "desktop's compositor on its output"},
             {250, kNeverFails});
  bench.note({"queued_frames", 1.0 * timing.queued_frames, 0, "frames",
              "each sample costs this many old frames: use the software trigger"},
             {1, kNeverFails});
  bench.note({"exposure_lag", 1.0 * timing.exposure_lag_frames, 0, "frames"});
}

}  // namespace metarig::calibration
