#pragma once

#include "pipeline/sweep/sweep.h"

namespace metarig::daemon {

using pipeline::run_sweep;
using pipeline::SweepPlan;

}  // namespace metarig::daemon
