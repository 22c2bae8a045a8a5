#pragma once

#include "calibration/calibration.h"
#include "calibration/options.h"

namespace metarig::calibration {

// Throws InputError when the options ask for a lean read-out that has too few MACs for this layer.
void require_read_out_budget(const CalibrationOptions& options, const optics::Layer& layer);

// The lean read-out for a calibration's geometry, sensor and gain, within the options' budget. Its
// `blur` is left to be measured.
LeanReadOut design_lean_read_out(const Calibration& calibration, const optics::Layout& layout,
                                 const CalibrationOptions& options);

}  // namespace metarig::calibration
