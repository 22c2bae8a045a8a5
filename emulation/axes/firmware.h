#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "drivers/axis.h"
#include "io/config/config.h"

namespace metarig::emulation {

// The motor that a controller drives. Positions are the device's own, in the axis's unit.
class Motor {
 public:
  virtual ~Motor() = default;

  virtual void move_to(double position) = 0;
  virtual void home() = 0;
  virtual void stop() = 0;

  virtual double position() const = 0;
  virtual bool moving() const = 0;
  virtual bool homed() const = 0;
  // From the end of a move that was blocked, until the next motion.
  virtual bool stalled() const = 0;
  // Its ends, which lie a little beyond the rig file's limits.
  virtual io::Range travel() const = 0;
};

// What a controller says on its serial line.
class Firmware {
 public:
  virtual ~Firmware() = default;

  // Obeys what has arrived, which may be nothing, and returns all that it now has to say.
  virtual std::string run(std::string_view received, Motor& motor) = 0;
};

// Each is in the file of its name. `table` is the rig file's [axes.NAME], for the device's scale.
std::unique_ptr<Firmware> zaber_firmware(const io::Config& table, const drivers::AxisOptions& axis);
std::unique_ptr<Firmware> apt_firmware(const io::Config& table, const drivers::AxisOptions& axis);
std::unique_ptr<Firmware> fw102c_firmware(const io::Config& table,
                                          const drivers::AxisOptions& axis);

}  // namespace metarig::emulation
