#include "rigs/axes/positions.h"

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

}  // namespace metarig::rigs
