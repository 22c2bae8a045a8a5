#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "rigs/axes/axis_options.h"
#include "rigs/bridge/bridge_program.h"

namespace metarig::rigs {

// The names of those whose driver is "bridge".
std::vector<std::string> bridged_axis_names(const AxisList& axes);

// For a rig whose display and camera need no program: reads [bridge] if an axis does, and adds the
// program to the devices that `backend` locks.
std::optional<BridgeOptions> add_bridge_for_axes(const io::Config& rig, Backend& backend);

// With each such axis opened on the program, which may be null if there are none.
AxisList with_bridged_axes(AxisList axes, const std::shared_ptr<BridgeProgram>& program);

}  // namespace metarig::rigs
