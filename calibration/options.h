#pragma once

#include <cstdint>
#include <filesystem>

#include "io/config/config.h"

namespace metarig::calibration {

// The table [calibration] of a rig file.
struct CalibrationOptions {
  // Random patterns that the twin is fitted to.
  int twin_frames = 160;
  // For capture, over all the frames of an image; zero to choose it. Read from exposure_ms.
  io::Seconds exposure{0};
  // The share of the display's full light that a white pixel gets, at most.
  double brightness = 1;
  std::uint64_t seed = 0;
  // Of all the frames of one image, when the exposure is chosen. 12,000 images then take a night.
  io::Seconds longest_exposure{3};
  // Where a slow calibration keeps its frames, so that it can resume; empty for nowhere.
  std::filesystem::path journal;
  // The budget of the lean read-out's weighted sums, for one image; zero for the full read-out.
  int read_out_macs = 0;
  // As LeanReadOut::width_px, if the budget allows.
  double read_out_width_px = 1;
};

// The table [capture] of a rig file.
struct CaptureOptions {
  // Drift from the calibration, past which it expires.
  double max_shift_px = 2;
  double max_brightness_change = 0.1;
  // Whether an expired calibration is then measured again, or the capture stops.
  bool recalibrate = true;
  // Capture stops, resumably, before the disk has less left.
  double min_free_disk_mb = 64;
  // Whether the focus axis may then be moved to the best focus first.
  bool refocus = false;
};

CalibrationOptions read_calibration_options(const io::Config& table);
CaptureOptions read_capture_options(const io::Config& table);

}  // namespace metarig::calibration
