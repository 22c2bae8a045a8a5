#pragma once

#include <map>
#include <string>
#include <variant>

#include "io/json.h"

namespace metarig::rigs {

// A number in the axis's unit, or the name of a slot.
using Position = std::variant<double, std::string>;
// By the name of each axis with its unit, such as "focus_um" and "filter".
using Positions = std::map<std::string, Position>;

io::Json positions_to_json(const Positions& positions);
// Throws io::Json::exception for anything but an object of numbers and texts.
Positions positions_from_json(const io::Json& object);

// A text that changes when an axis moves, but not with the last digits of its encoder. It is empty
// for no axes.
std::string rounded_positions(const Positions& positions);

}  // namespace metarig::rigs
