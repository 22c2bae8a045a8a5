#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>

#include "calibration/frames/frame_journal.h"
#include "calibration/measure/steps.h"
#include "optics/numerics/least_squares.h"

namespace metarig::calibration {
namespace {

// Frames from before a knock must not be mixed with those from after it.
bool shows_same_scene(const Reference& now, const RawPixels& dark, const RawPixels& lit) {
  constexpr double kMostShiftPx = 0.3;
  constexpr double kMostLightChange = 0.05;
  constexpr double kSmoothingPx = 2;
  const auto light = [&](const RawPixels& with, const RawPixels& without) {
    Plane added = difference(to_plane(with), to_plane(without));
    // Hot pixels flicker far more than their neighbours.
    const auto top = static_cast<float>(quantile(added, 0.999));
    for (float& value : added) value = std::clamp(value, -top, top);
    return gaussian_blur(added, kSmoothingPx);
  };
  const Plane before = light(lit, dark);
  const Plane after = light(now.lit, now.dark);
  optics::LeastSquares fit(4);
  for (int y = 1; y < before.extent(0) - 1; y += 2) {
    for (int x = 1; x < before.extent(1) - 1; x += 2) {
      const Point slope = gradient_at(before, y, x);
      fit.add({before(y, x), slope.x, slope.y, 1}, after(y, x));
    }
  }
  const std::vector<double> value = fit.solve().value;
  return std::abs(value[0] - 1) < kMostLightChange && std::hypot(value[1], value[2]) < kMostShiftPx;
}

}  // namespace

LightMeter resume_or_begin(FrameGrabber& grabber, const StatedRig& rig, const Reference& reference,
                           FrameJournal& journal) {
  const std::uint64_t request = reference.refresh_periods;
  auto dark = journal.replay(request);
  auto lit = journal.replay(request);
  grabber.keep_journal(&journal);
  if (dark && lit && shows_same_scene(reference, dark->pixels, lit->pixels)) {
    spdlog::info("resuming the calibration from its journal");
    return {dark->pixels, lit->pixels, rig.full_scale_dn()};
  }
  if (lit) spdlog::warn("the bench has changed since the interrupted calibration; starting anew");
  journal.start_afresh();
  journal.record(request, {reference.dark});
  journal.record(request, {reference.lit});
  return reference.meter;
}

}  // namespace metarig::calibration
