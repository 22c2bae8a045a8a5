#include "rigs/axes/axis_options.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <nlohmann/json.hpp>

#include "drivers/axes/axis_driver.h"
#include "io/error.h"
#include "io/text/text.h"
#include "rigs/hardware/single_devices.h"

namespace metarig::rigs {
namespace {

struct AxisUnit {
  const char* key;
  const char* symbol;
  double backlash;
  double tolerance;
};

constexpr std::array kAxisUnits = {AxisUnit{"um", "µm", 50, 2}, AxisUnit{"mm", "mm", 0.05, 0.002},
                                   AxisUnit{"deg", "°", 1, 0.05}};
constexpr std::size_t kMostAxes = 16;
constexpr std::size_t kMostSlots = 64;
constexpr io::Range kTravel{-1e7, 1e7};

// By its limits' keys. Null if it has none.
const AxisUnit* unit_in(const io::Json& table) {
  for (const AxisUnit& unit : kAxisUnits) {
    const std::string suffix = unit.key;
    if (table.contains("min_" + suffix) || table.contains("max_" + suffix)) return &unit;
  }
  return nullptr;
}

// Names go into keys, columns and the bridge's lines.
bool is_axis_name(const std::string& name) {
  return !name.empty() && name.size() <= 32 &&
         io::lower_case(name).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_") ==
             std::string::npos;
}

void read_slots(const io::Config& table, bool defaults, AxisOptions& axis) {
  axis.slots =
      table.texts("slots",
                  "These are the names of a wheel's slots, from its first. Default: required, "
                  "unless the axis has limits.");
  if (defaults && axis.slots.empty()) {
    axis.slots = {"design", "5 nm", "10 nm", "20 nm", "40 nm", "open"};
  }
  if (axis.slots.empty() || axis.slots.size() > kMostSlots) {
    table.reject("slots", fmt::format("must list 1 to {} names", kMostSlots));
  }
  for (const std::string& slot : axis.slots) {
    if (io::trim(slot).empty() || std::ranges::count(axis.slots, slot) > 1) {
      table.reject("slots", "must give each slot a name of its own");
    }
  }
  axis.min = 1;
  axis.max = static_cast<double>(axis.slots.size());
  const std::string slot = table.choice(
      "slot", "", axis.slots,
      "This is the slot to which the wheel turns before each measurement. Values: one of "
      "`slots`. Default: it stays where it is.");
  if (!slot.empty()) axis.position = value_of(axis, slot);
}

void read_travel(const io::Config& table, const AxisUnit& unit, bool defaults, AxisOptions& axis) {
  const auto limit = [&](double simulated) {
    return defaults ? std::optional(simulated) : std::nullopt;
  };
  axis.unit = unit.key;
  axis.min =
      table.number(axis.key("min"), limit(-1000), kTravel,
                   "This is the lowest position to which the axis may go. In all its keys, `_mm` "
                   "or `_deg` may stand for `_um`.");
  axis.max = table.number(axis.key("max"), limit(1000), kTravel,
                          "This is the highest position to which the axis may go.");
  if (axis.max <= axis.min) table.reject(axis.key("max"), "must be above " + axis.key("min"));
  axis.origin = table.number(axis.key("origin"), 0, kTravel,
                             "This says what the device itself reads when the axis is at 0.");
  axis.backlash =
      table.number(axis.key("backlash"), unit.backlash, {0, kTravel.max},
                   "This is the run-up from below with which every position is reached, which "
                   "must be longer than the play in the screw.");
  axis.tolerance = table.number(axis.key("tolerance"), unit.tolerance, {1e-9, kTravel.max},
                                "This says how far from its target the axis may come to rest.");
  const double position = table.number(
      axis.key("position"), NAN, {axis.min, axis.max},
      "This says where the axis goes before each measurement. Values: within the limits. "
      "Default: it stays where it is.");
  if (!std::isnan(position)) axis.position = position;
}

void read_axis_driver(const io::Config& table, AxisOptions& axis) {
  std::vector<std::string> names;
  for (const drivers::AxisDriver& driver : drivers::axis_drivers()) names.push_back(driver.name);
  names.insert(names.end(), {"bridge", "manual"});
  axis.driver =
      table.choice("driver", "", names,
                   "This says what moves the axis. Default: required, except on a simulated rig.");
  const auto port = table.path("port", "This is the serial port of the stage or wheel.");
  axis.reply_timeout = table.duration("reply_timeout_ms", axis.reply_timeout, {1, 60e3},
                                      "This says how long the device may take to answer.");
  axis.move_timeout = table.duration("move_timeout_s", axis.move_timeout, {0.01, 3600},
                                     "This says how long one move may take before it is stopped.");
  axis.reconnect_timeout =
      table.duration("reconnect_timeout_s", axis.reconnect_timeout, {0, 3600},
                     "This says how long work waits for a device that was lost.");
  const auto driver =
      std::ranges::find(drivers::axis_drivers(), axis.driver, &drivers::AxisDriver::name);
  if (driver == drivers::axis_drivers().end()) return;
  if (driver->has_slots != axis.has_slots()) {
    table.reject("driver", driver->has_slots
                               ? "turns a wheel, so the axis needs slots"
                               : "moves a stage, so the axis needs limits, not slots");
  }
  if (!port) table.reject("port", "is required: the device's serial port, such as /dev/ttyUSB0");
  axis.port = *port;
  axis.open = driver->read(table, axis);
}

AxisOptions read_axis(const io::Config& all, const std::string& name, bool simulated) {
  if (!is_axis_name(name)) all.reject(name, "must be named in letters, digits and _");
  const io::Config table =
      all.table(name, "This table describes a stage or a wheel, under a name of your choice.");
  const io::Json stated = table.to_json();
  const bool defaults =
      table.flag("simulator_defaults", false,
                 "This gives a simulated `focus` limits of ±1000 µm, and a simulated `filter` six "
                 "slots, unless they have their own. A real axis never gets them.") &&
      (simulated || !stated.contains("driver"));
  const AxisUnit* unit = unit_in(stated);
  if (defaults && unit == nullptr && name == kFocusAxis) unit = kAxisUnits.data();
  const bool wheel =
      stated.contains("slots") || (defaults && unit == nullptr && name == kFilterAxis);
  if (name == kFocusAxis && unit != kAxisUnits.data()) {
    all.reject(name, "needs the limits min_um and max_um, between which it can hit nothing");
  }
  if (wheel == (unit != nullptr)) {
    all.reject(name, "needs either its limits, such as min_um and max_um, or its slots");
  }
  AxisOptions axis{.name = name};
  if (unit != nullptr) {
    read_travel(table, *unit, defaults && name == kFocusAxis, axis);
  } else {
    read_slots(table, defaults, axis);
  }
  read_axis_driver(table, axis);
  return axis;
}

std::string names_of_axes(const std::vector<std::string>& names) {
  return names.empty() ? "it has none, and docs/axes.md shows how to add one"
                       : fmt::format("it has {}", fmt::join(names, ", "));
}

}  // namespace

AxisList read_axes(const io::Config& rig, bool simulated) {
  const io::Config all = rig.table("axes", "Each table in here is a stage or a filter wheel.");
  if (all.keys().size() > kMostAxes) rig.reject("axes", fmt::format("has over {}", kMostAxes));
  AxisList axes;
  for (const std::string& name : all.keys()) {
    AxisOptions axis = read_axis(all, name, simulated);
    if (simulated || !axis.driver.empty()) {
      axes.push_back(std::move(axis));
    } else if (axis.position || !rig.to_json().contains("simulation")) {
      // Otherwise the file includes a simulated rig's, whose axes this bench does not have.
      all.table(name).reject("driver", "is required, since this rig is not simulated");
    }
  }
  return axes;
}

void add_axis_ports(Backend& backend) {
  for (const AxisOptions& axis : backend.axes) {
    const std::string name = "serial port " + axis.port.string();
    // The axes of one chain share a port.
    if (axis.port.empty() || std::ranges::count(backend.devices, name) > 0) continue;
    add_serial_port(axis.port, backend);
  }
}

const AxisOptions* find_axis(const AxisList& axes, std::string_view name) {
  const auto found = std::ranges::find(axes, name, &AxisOptions::name);
  return found == axes.end() ? nullptr : &*found;
}

const AxisOptions& axis_named(const AxisList& axes, std::string_view name) {
  if (const AxisOptions* axis = find_axis(axes, name)) return *axis;
  std::vector<std::string> names;
  std::ranges::transform(axes, std::back_inserter(names), &AxisOptions::name);
  throw io::InputError("the rig has no axis named \"{}\"; {}", name, names_of_axes(names));
}

std::string with_position_key(const std::string& assignment, const io::Config& rig) {
  if (!io::trim(assignment).starts_with("axes.")) return assignment;
  io::Config alone;
  alone.set(assignment);
  const io::Json change = alone.to_json().at("axes");
  if (change.size() != 1 || change.front().is_object()) return assignment;
  const std::string name = change.begin().key();
  const io::Config axes = io::Config::from_json(rig.to_json(), rig.origin()).table("axes");
  if (std::ranges::count(axes.keys(), name) == 0) {
    throw io::InputError("axes.{}: {} has no such axis; {}", name, rig.origin(),
                         names_of_axes(axes.keys()));
  }
  const AxisUnit* unit = name == kFocusAxis ? kAxisUnits.data() : unit_in(axes.to_json().at(name));
  return fmt::format("axes.{}.{}{}", name,
                     unit != nullptr ? fmt::format("position_{}", unit->key) : "slot",
                     assignment.substr(assignment.find('=')));
}

bool is_position_key(std::string_view key) {
  if (!key.starts_with("axes.")) return false;
  const std::string_view last = key.substr(key.rfind('.') + 1);
  return std::ranges::count(key, '.') == 1 || last == "slot" || last.starts_with("position_");
}

Position position_at(const AxisOptions& axis, double value) {
  constexpr double kStepsPerUnit = 1e6;
  if (!axis.has_slots()) return std::round(value * kStepsPerUnit) / kStepsPerUnit + 0.0;
  // A wheel may have been turned by hand to a slot that the rig file leaves out.
  if (value < axis.min || value > axis.max) return fmt::format("slot {:g}", value);
  return axis.slots[std::lround(value) - 1];
}

std::string describe_position(const AxisOptions& axis, double value) {
  if (axis.has_slots()) {
    return fmt::format("\"{}\"", std::get<std::string>(position_at(axis, value)));
  }
  const auto* unit = std::ranges::find(kAxisUnits, axis.unit, &AxisUnit::key);
  const double steps = unit == kAxisUnits.data() ? 10 : 1e4;
  return fmt::format("{} {}", std::round(value * steps) / steps + 0.0, unit->symbol);
}

double value_of(const AxisOptions& axis, const Position& position) {
  const auto* name = std::get_if<std::string>(&position);
  if (!axis.has_slots()) {
    if (name == nullptr) return std::get<double>(position);
    throw io::InputError("the axis {} takes a number, and not \"{:.40}\"", axis.name, *name);
  }
  const auto slot = name != nullptr ? std::ranges::find(axis.slots, *name) : axis.slots.end();
  if (slot != axis.slots.end()) return static_cast<double>(slot - axis.slots.begin() + 1);
  throw io::InputError("the axis {} takes the name of a slot: \"{}\"", axis.name,
                       fmt::join(axis.slots, "\", \""));
}

void require_within_limits(const AxisOptions& axis, double value) {
  if (value >= axis.min && value <= axis.max) return;
  throw io::InputError("the axis {} may not go to {}: its limits are {} and {}", axis.name,
                       describe_position(axis, value), describe_position(axis, axis.min),
                       describe_position(axis, axis.max));
}

}  // namespace metarig::rigs
