#include "calibration/options.h"

namespace metarig::calibration {

CalibrationOptions read_calibration_options(const io::Config& table) {
  const CalibrationOptions defaults;
  return {.twin_frames = table.integer("twin_frames", defaults.twin_frames, {12, 10000}),
          .exposure = table.duration("exposure_ms", defaults.exposure, {0, 10000}),
          .brightness = table.number("brightness", defaults.brightness, {0.01, 1}),
          .seed = table.seed("seed", defaults.seed),
          .longest_exposure =
              table.duration("longest_exposure_s", defaults.longest_exposure, {0.001, 3600})};
}

CaptureOptions read_capture_options(const io::Config& table) {
  const CaptureOptions defaults;
  return {.max_shift_px = table.number("max_shift_px", defaults.max_shift_px, {0.01, 8}),
          .max_brightness_change =
              table.number("max_brightness_change", defaults.max_brightness_change, {0.001, 0.3}),
          .recalibrate = table.flag("recalibrate", defaults.recalibrate),
          .min_free_disk_mb = table.number("min_free_disk_mb", defaults.min_free_disk_mb, {0})};
}

}  // namespace metarig::calibration
