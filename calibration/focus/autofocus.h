#pragma once

#include <cstdint>
#include <optional>

#include "calibration/calibration.h"
#include "calibration/focus/focus_stack.h"
#include "io/progress.h"
#include "optics/bench.h"

namespace metarig::calibration {

struct FocusOptions {
  // These narrow the search, which otherwise covers all that the axis's limits allow.
  std::optional<double> from_um;
  std::optional<double> to_um;
  int frames_to_average = 1;
  std::uint64_t seed = 0;
  // Of this mask, at any focus. It tells the rig's timing and where the tiles lie. May be null.
  const Calibration* calibration = nullptr;
};

struct FocusResult {
  double start_um = 0;
  Estimate best_um;
  double reached_um = 0;  // as read back

  FocusCurve search;   // in white, over the whole range
  FocusAnalysis scan;  // its tiles are in the order of all_tiles()

  int frames = 0;
  io::Seconds exposure{};
  io::Seconds duration{};  // on the rig's clock
};

// The frames show no best focus. The axis is back where it began.
class NoBestFocus : public io::Error {
 public:
  using Error::Error;
};

// Scans the axis `focus`, and leaves it where the tiles are sharpest on the whole.
FocusResult autofocus(rigs::Rig& rig, const optics::Mask& mask, const optics::Bench& nominal,
                      const FocusOptions& options, const io::Progress& progress);

}  // namespace metarig::calibration
