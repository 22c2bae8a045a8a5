#include <algorithm>
#include <cmath>

#include "calibration/capture/dose.h"
#include "calibration/frames/bracket_sum.h"
#include "calibration/measure/steps.h"
#include "io/error.h"

namespace metarig::calibration {
namespace {

double usable_range_dn(const SensorModel& sensor) {
  return kTargetFill * sensor.clip_dn() - mean_of(sensor.dark_dn);
}

// Light worth `periods` at full drive: by exposure, or below one period by dimming.
Dose dose_for(double periods, int longest) {
  return {std::clamp(static_cast<int>(periods), 1, longest), std::min(periods, 1.0)};
}

// Dark subtraction and flat fields hide clipping, so it is judged on the raw values.
bool clips(const RawPixels& raw, const SensorModel& sensor) {
  const auto limit = static_cast<std::uint16_t>(sensor.clip_dn());
  const auto over = [&](std::uint16_t value) { return value >= limit; };
  return std::ranges::count_if(raw, over) >
         std::ranges::count_if(sensor.defects, [&](int defect) { return over(raw[defect]); });
}

double peak_in(const Plane& light, int top, int left, int rows, int columns) {
  double peak = 0;
  for (int y = std::max(top, 0); y < std::min(top + rows, light.extent(0)); ++y) {
    for (int x = std::max(left, 0); x < std::min(left + columns, light.extent(1)); ++x) {
      peak = std::max<double>(peak, light(y, x));
    }
  }
  return peak;
}

}  // namespace

WhiteLevel measure_white(FrameGrabber& grabber, const ImageWindow& window, const Lighting& lighting,
                         const SensorModel& sensor, const DisplayResponse& response) {
  constexpr double kDimmest = 1.0 / 300;
  const int longest = grabber.periods_in(lighting.longest_dose);
  double periods = 1;
  for (bool aimed = false; periods > kDimmest;) {
    const Dose dose = dose_for(periods, longest);
    const Codes codes = response.white_codes(dose.brightness);
    grabber.expose_for(dose.refresh_periods);
    grabber.show(window.filled(codes));
    const RawPixels raw = grabber.take().pixels;
    if (clips(raw, sensor)) {
      periods /= 3;
      aimed = true;
      continue;
    }
    Plane light = sensor.corrected(raw, grabber.exposure());
    for (float& value : light) value /= dose.refresh_periods * response.light(1, codes[1]);
    const double safe = usable_range_dn(sensor) / std::ranges::max(light);
    // Noise swells the peak of a dim frame, so one is taken again, brighter.
    if (aimed || safe < 4) return {std::move(light), safe};
    periods = 0.7 * safe;
    aimed = true;
  }
  throw io::Error("the camera clips at any brightness: dim the display or add a neutral filter");
}

PointFrames bracketed_points(FrameGrabber& grabber, const ImageWindow& window,
                             const Lighting& lighting, const SensorModel& sensor,
                             const DisplayResponse& response, const WhiteLevel& white) {
  return [&](TileOffset from_middle, int colour) {
    const int longest = grabber.periods_in(lighting.longest_dose);
    const double most_periods = 2 * lighting.longest_dose / grabber.refresh_period() + 0.5;
    const int side = lighting.patch_px;
    BracketSum bracket(sensor);
    // A point is nowhere brighter than the white image around it, so the first dose cannot clip.
    for (const double factor : {1.0, 5.0, 25.0}) {
      Dose dose = dose_for(factor * white.safe_periods, longest);
      if (lighting.faint && dose.refresh_periods == longest) {
        dose.frames =
            static_cast<int>(std::min(factor * white.safe_periods, most_periods)) / longest;
        dose.frames = std::max(dose.frames, 1);
      }
      Codes codes = response.white_codes(dose.brightness);
      const int lit = std::max(colour, 0);
      const double given = side * side * dose.refresh_periods * response.light(lit, codes[lit]);
      for (int other = 0; other < optics::kColours; ++other) {
        if (colour != kAllColours && other != colour) codes[other] = 0;
      }
      grabber.expose_for(dose.refresh_periods, dose.frames);
      grabber.show(window.point(window.middle_row() + from_middle.row,
                                window.middle_column() + from_middle.column, codes, side));
      const RawPixels raw = grabber.take().pixels;
      bracket.add(raw, grabber.exposure(), given, dose.frames);
    }
    Plane sum = bracket.merged();
    if (lighting.faint) {
      // The black level drifts by as much as the spots are bright. Most of the frame is dark.
      const auto drift = static_cast<float>(quantile(sum, 0.5));
      for (float& value : sum) value -= drift;
    }
    return sum;
  };
}

StepResult<Dose> choose_dose(const StatedRig& rig, const Registration& registration,
                             const SensorModel& sensor, const WhiteLevel& white,
                             int frame_periods) {
  // Light is never negative, so no image is brighter anywhere than a white one. Only the tiles
  // count: the zero order may clip.
  const optics::Layer& layer = registration.layout().layer;
  const ImageWindow& window = registration.mounted.window;
  const int side = std::max(layer.image_height, layer.image_width) * registration.layout().upscale *
                   registration.geometry.camera_px_per_display_px();
  double peak = 0;
  for (const TileOffset tile : all_tiles(registration.layout())) {
    const Point seen = registration.geometry.camera_from_display(
        window.centre_of(window.middle_row() + tile.row, window.middle_column() + tile.column));
    peak = std::max(
        peak, peak_in(white.dn_per_period, seen.y - side / 2.0, seen.x - side / 2.0, side, side));
  }
  const double room = usable_range_dn(sensor) / peak;

  const double refresh_hz = rig.devices.display.refresh_hz;
  const Dose dose = capture_dose(room, frame_periods, refresh_hz, rig.options);
  const int periods = dose.frames * dose.refresh_periods;

  const io::Seconds filling(room / dose.brightness / refresh_hz);
  const bool cut_short =
      rig.options.exposure.count() == 0 && filling > rig.options.longest_exposure;
  Findings findings;
  note(
      findings,
      {"exposure", io::to_ms(dose.frames * io::Seconds(dose.refresh_periods / refresh_hz)), 0, "ms",
       cut_short ? fmt::format("calibration.longest_exposure_s cuts it short, as filling the "
                               "wells takes {:.3g} s",
                               filling.count())
                 : "the exposure is long, which slows capture"},
      {cut_short ? 0 : 250.0, kNeverFails});
  note(findings, {"frames_per_image", 1.0 * dose.frames, 0, "frames"});
  note(findings, {"brightness", 100 * dose.brightness, 0, "%", "dimming leaves few display levels"},
       {25, 0.2});
  const double fill = 100 * kTargetFill * periods * dose.brightness / room;
  const double noise_share = std::sqrt(sensor.gain_dn_per_e / usable_range_dn(sensor));
  note(findings,
       {"well_fill", fill, fill * noise_share, "%",
        "the wells get little light, so features are noisy"},
       {40, -kNeverFails});
  return {dose, std::move(findings)};
}

}  // namespace metarig::calibration
