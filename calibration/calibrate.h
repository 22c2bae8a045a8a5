#pragma once

#include "calibration/calibration.h"
#include "calibration/options.h"
#include "io/progress.h"
#include "optics/bench.h"

namespace metarig::calibration {

// Measures a rig with `mask` in it, from its frames alone. A poor result is returned with failed
// findings; io::Error is thrown, with the likely cause, when there can be none.
Calibration calibrate(rigs::Rig& rig, const optics::Mask& mask, const optics::Bench& nominal,
                      const CalibrationOptions& options, const io::Progress& progress);

}  // namespace metarig::calibration
