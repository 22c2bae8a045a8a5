#pragma once

#include "calibration/twin/forecast.h"
#include "io/json.h"
#include "pipeline/rig_setup.h"

namespace metarig::pipeline {

// Tries one change at a time on a rig, and lists those that can be made, the best first. Each has
// `change`, `set` (its overrides), `light_factor`, `snr_gain_db` and `smear_px`. The gain scales
// the signal and the noise of `expected`; no mask is designed for it.
io::Json rank_changes(const RigSource& rig, const optics::Bench& bench,
                      const optics::Layout& layout, const calibration::Forecast& expected);

}  // namespace metarig::pipeline
