#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "drivers/clock.h"
#include "io/config/config.h"
#include "rigs/simulated/mechanics.h"

namespace metarig::emulation {

// A table [emulation.axes.NAME]. Moves count from 1, run-ups too, and 0 means never.
struct AxisMishaps {
  bool homed = true;
  int stall_at_move = 0;
  int silent_at_move = 0;
  int unplug_at_move = 0;
  io::Seconds away_for{1};
  bool loses_power = false;
};

// All that one device has been told to do.
struct AxisLog {
  std::vector<double> targets;  // from the axis's origin
  int homings = 0;
  int stops = 0;
  int unpluggings = 0;
  // What it carries, which backlash keeps from following the motor exactly.
  double load = 0;
  bool moving = false;
};

// The mishaps of each axis that has a serial port.
std::map<std::string, AxisMishaps> read_axis_mishaps(const io::Config& rig);

// Plays each axis of a rig file that has a serial port, on a pseudo-terminal, until destruction.
class EmulatedAxes {
 public:
  EmulatedAxes(const io::Config& rig, const rigs::Truth& truth,
               const std::map<std::string, AxisMishaps>& mishaps);
  ~EmulatedAxes();

  // What they now do to the light.
  rigs::OpticsSetting setting() const;
  std::map<std::string, AxisLog> logs() const;

 private:
  class Device;

  io::Seconds now() const { return clock_.now() - began_; }

  rigs::Truth truth_;
  drivers::SteadyClock clock_;
  io::Seconds began_;
  mutable std::mutex mutex_;  // for the mechanics, and all that the devices hold
  rigs::Mechanics mechanics_;
  std::map<std::string, std::unique_ptr<Device>> devices_;
};

}  // namespace metarig::emulation
