#pragma once

#include "rigs/backend.h"
#include "rigs/hardware/doctor.h"

namespace metarig::rigs {

// Starts a bridge's program, blanks the screen and takes a frame.
Diagnosis diagnose_bridge(const Backend& backend);

}  // namespace metarig::rigs
