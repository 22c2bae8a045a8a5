#pragma once

#include <memory>

#include "rigs/axes/attendant.h"
#include "rigs/axes/axis_options.h"

namespace metarig::rigs {

// An axis that a person turns. `attendant` refers to a pointer that may be null and may change.
// If `options.open` is set, that axis is moved along, as the hand would move it.
std::unique_ptr<drivers::Axis> make_manual_axis(const AxisOptions& options,
                                                Attendant* const& attendant);

}  // namespace metarig::rigs
