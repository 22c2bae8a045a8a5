#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "drivers/axis.h"
#include "io/config/config.h"
#include "rigs/axes/positions.h"
#include "rigs/backend.h"

namespace metarig::rigs {

using drivers::AxisOptions;
using AxisList = std::vector<AxisOptions>;

// The axes whose names mean something: one moves the camera, and the other holds band filters.
inline constexpr const char* kFocusAxis = "focus";
inline constexpr const char* kFilterAxis = "filter";

// The tables [axes.NAME] of a rig file. Only on the simulated back-end do they need no driver.
AxisList read_axes(const io::Config& rig, bool simulated);

// Adds the axes' serial ports to the devices that `backend` locks.
void add_axis_ports(Backend& backend);

// Null if there is none of that name.
const AxisOptions* find_axis(const AxisList& axes, std::string_view name);
// Throws InputError, which lists those that there are.
const AxisOptions& axis_named(const AxisList& axes, std::string_view name);

// "axes.NAME=VALUE" is short for that axis's position or slot. Any other assignment stays as it is.
std::string with_position_key(const std::string& assignment, const io::Config& rig);

// Whether a dotted key says where an axis stands, and not what the axis is.
bool is_position_key(std::string_view key);

// As it is stored, and as people read it: "12.5 µm", or a slot's name in quotes.
Position position_at(const AxisOptions& axis, double value);
std::string describe_position(const AxisOptions& axis, double value);
// The reverse of position_at(). Throws InputError for the wrong kind of value, or an unknown slot.
double value_of(const AxisOptions& axis, const Position& position);

// Throws InputError unless the axis may go there.
void require_within_limits(const AxisOptions& axis, double value);

}  // namespace metarig::rigs
