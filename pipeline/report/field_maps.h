#pragma once

#include "calibration/calibration.h"
#include "io/report/html.h"

namespace metarig::pipeline {

// What the lenses do at each tile. Empty for a calibration that does not say.
io::Html field_section(const calibration::Calibration& calibration);

}  // namespace metarig::pipeline
