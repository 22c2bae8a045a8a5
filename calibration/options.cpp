#include "calibration/options.h"

namespace metarig::calibration {

CalibrationOptions read_calibration_options(const io::Config& table) {
  const CalibrationOptions defaults;
  return {
      .twin_frames =
          table.integer("twin_frames", defaults.twin_frames, {12, 10000},
                        "This is the number of random patterns that the twin is fitted to."),
      .exposure = table.duration("exposure_ms", defaults.exposure, {0, 10000},
                                 "This is the exposure for one image, which is rounded to whole "
                                 "refresh periods; 0 lets calibration choose it."),
      .brightness = table.number(
          "brightness", defaults.brightness, {0.01, 1},
          "This is the largest share of the display's full light that a white pixel may use."),
      .seed = table.seed("seed", defaults.seed,
                         "This is the seed of the test patterns and of a simulated rig's noise, "
                         "unless `--seed` replaces it."),
      .longest_exposure = table.duration(
          "longest_exposure_s", defaults.longest_exposure, {0.001, 3600},
          "This is the longest exposure that may be chosen for one image, over all of its frames."),
      .read_out_macs =
          table.integer("read_out_macs", defaults.read_out_macs, {0, 1e8},
                        "This is the budget of MACs for the lean read-out's weighted sums "
                        "in one image; 0 keeps the full read-out."),
      .read_out_width_px = table.number(
          "read_out_width_px", defaults.read_out_width_px, {0.5, 2},
          "This is the side of the square that each sample of the lean read-out covers, in image "
          "pixels; a wider one gets more light and more blur.")};
}

CaptureOptions read_capture_options(const io::Config& table) {
  const CaptureOptions defaults;
  return {.max_shift_px = table.number(
              "max_shift_px", defaults.max_shift_px, {0.01, 8},
              "The calibration expires when the image has drifted by this many camera pixels."),
          .max_brightness_change = table.number(
              "max_brightness_change", defaults.max_brightness_change, {0.001, 0.3},
              "The calibration expires when the brightness has changed by this share."),
          .recalibrate = table.flag(
              "recalibrate", defaults.recalibrate,
              "Whether an expired calibration is measured again; if not, the capture fails."),
          .min_free_disk_mb =
              table.number("min_free_disk_mb", defaults.min_free_disk_mb, {0},
                           "The capture pauses when the disk has less room left than this."),
          .refocus = table.flag(
              "refocus", defaults.refocus,
              "This says whether a capture whose frames have blurred or shifted may move "
              "the axis `focus` to the best focus before it calibrates again.")};
}

}  // namespace metarig::calibration
