#pragma once

#include "io/config/config.h"
#include "pipeline/rig_stages.h"

namespace metarig::pipeline {

// Which images to capture, for a job or a sweep: the keys `data`, `split`, `count` and `tint`.
// The request's other files are left empty.
CaptureRequest read_capture_selection(const io::Config& table);

}  // namespace metarig::pipeline
