#pragma once

#include <string>
#include <vector>

#include "rigs/axes/axes.h"
#include "rigs/conformance.h"

namespace metarig::rigs {

// Holds an axis, and through it its driver, to what drivers::Axis promises. It must be homed. It
// is moved within its limits, and ends where it began if that lies within them.
std::vector<ConformanceResult> run_axis_conformance(Axes& axes, const std::string& name,
                                                    drivers::Clock& clock,
                                                    const io::Progress& progress = {});

}  // namespace metarig::rigs
