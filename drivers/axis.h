#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "io/duration.h"

namespace metarig::drivers {

struct AxisStatus {
  double position = 0;  // in the axis's unit, or the number of a slot from 1
  bool moving = false;
  // Else the device does not know where it is, and `position` means nothing.
  bool homed = true;
  // Why its last move was cut short, such as a stall; empty if it was not.
  std::string fault;
};

// A stage or a wheel. It is open from construction, which moves nothing. One thread uses it at a
// time. Every call returns or throws within a deadline: DeviceError if the device is lost, after
// which it is opened anew, and SettingRefused if it will not obey.
//
// A driver only passes on what it is told. Limits, backlash and recovery belong to rigs::Axes.
class Axis {
 public:
  virtual ~Axis() = default;

  virtual AxisStatus status() = 0;
  // After either of these, status() says `moving` until the motion is over.
  virtual void start_move(double position) = 0;
  virtual void start_homing() = 0;
  virtual void stop() = 0;

  // For a driver whose calls can take long: they call `check` meanwhile, and pass on what it
  // throws.
  virtual void while_waiting(const std::function<void()>& /*check*/) {}
};

using OpenAxis = std::function<std::unique_ptr<Axis>()>;

// A table [axes.NAME] of a rig file. Lengths and angles are in `unit`. Slots count from 1.
struct AxisOptions {
  std::string name;
  std::string driver;  // empty on a simulated rig that names none
  std::string unit;    // "um", "mm" or "deg"; empty for an axis with slots
  std::vector<std::string> slots;
  double min = 0;
  double max = 0;
  // What the device reads when the axis is at 0.
  double origin = 0;
  // The run-up from below with which every position is reached.
  double backlash = 0;
  double tolerance = 0;
  // Where the axis goes before a measurement. Without it, it stays where it is.
  std::optional<double> position;

  std::filesystem::path port;  // of a serial driver
  io::Seconds reply_timeout{1};
  io::Seconds move_timeout{120};
  io::Seconds reconnect_timeout{120};
  OpenAxis open;  // of a serial driver

  bool has_slots() const { return !slots.empty(); }
  // Such as "min_um" for "min".
  std::string key(const std::string& stem) const { return has_slots() ? stem : stem + "_" + unit; }
};

}  // namespace metarig::drivers
