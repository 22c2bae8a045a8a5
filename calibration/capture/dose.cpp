#include "calibration/capture/dose.h"

#include <algorithm>
#include <cmath>

namespace metarig::calibration {

Dose split_into_frames(int periods, int frame_periods) {
  const int whole = std::max(periods, 1);
  const int frames = (whole + frame_periods - 1) / frame_periods;
  return {.refresh_periods = whole / frames, .frames = frames};
}

Dose capture_dose(double filling_periods, int frame_periods, double refresh_hz,
                  const CalibrationOptions& options) {
  // A slightly emptier well costs less than the display levels that dimming gives up.
  constexpr double kFullEnough = 0.8;
  // A refresh rate is seldom exactly what it is called, so 3 s may be a hair short of 180 periods.
  constexpr double kRounding = 0.05;
  const double ideal = filling_periods / options.brightness;
  const bool whole_will_do = std::floor(ideal) > kFullEnough * ideal;
  double periods = options.exposure.count() > 0
                       ? std::round(options.exposure.count() * refresh_hz)
                       : std::min(whole_will_do ? ideal : ideal + 1,
                                  options.longest_exposure.count() * refresh_hz + kRounding);
  // Less than half a frame more is not worth its read noise.
  const double rest = std::fmod(periods, frame_periods);
  if (options.exposure.count() == 0 && periods > frame_periods && rest < frame_periods / 2.0)
    periods -= rest;
  // Where reading a frame takes little of its time, more frames are better than dimming.
  constexpr double kLongFramePeriods = 30;
  if (ideal >= kLongFramePeriods && ideal < frame_periods) frame_periods = static_cast<int>(ideal);
  Dose dose = split_into_frames(static_cast<int>(periods), frame_periods);
  dose.brightness = std::min(options.brightness, filling_periods / dose.refresh_periods);
  return dose;
}

}  // namespace metarig::calibration
