#pragma once

#include <string>

#include "pipeline/sweep/plan.h"

// The keys of a grid that lie under [axes].
namespace metarig::pipeline {

// Why such a key would give the same result at every point, in words that follow "as". Empty if it
// would not, and for any other key.
std::string why_axis_key_is_idle(const SweepPlan& plan, const SweepAxis& grid_key);

// Whether a dotted key says what an axis is, such as its limits, and not where it goes.
bool defines_axis(const std::string& key);

// Whether its points leave the axes at different places.
bool moves_axes(const SweepPlan& plan);

}  // namespace metarig::pipeline
