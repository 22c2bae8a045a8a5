#include "rigs/axes/positions.h"

#include <fmt/core.h>

#include <cmath>
#include <nlohmann/json.hpp>

namespace metarig::rigs {

io::Json positions_to_json(const Positions& positions) {
  io::Json object = io::Json::object();
  for (const auto& entry : positions) {
    std::visit([&](const auto& value) { object[entry.first] = value; }, entry.second);
  }
  return object;
}

Positions positions_from_json(const io::Json& object) {
  Positions positions;
  for (const auto& [name, value] : object.get_ref<const io::Json::object_t&>()) {
    positions[name] =
        value.is_string() ? Position(value.get<std::string>()) : Position(value.get<double>());
  }
  return positions;
}

std::string rounded_positions(const Positions& positions) {
  std::string text;
  for (const auto& [name, position] : positions) {
    const auto* slot = std::get_if<std::string>(&position);
    const double steps = name.ends_with("_um") ? 1 : 1000;
    text += slot != nullptr
                ? fmt::format(" {}={}", name, *slot)
                : fmt::format(" {}={}", name, std::llround(steps * std::get<double>(position)));
  }
  return text;
}

}  // namespace metarig::rigs
