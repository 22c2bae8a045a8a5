// A Zaber stage whose alerts are switched on, so that it also speaks unasked. The replies and
// warning flags are those of Zaber's ASCII protocol.
#include <fmt/core.h>

#include <cmath>
#include <sstream>
#include <utility>

#include "emulation/axes/firmware.h"
#include "io/text/number_text.h"
#include "io/text/text.h"

namespace metarig::emulation {
namespace {

class ZaberFirmware final : public Firmware {
 public:
  ZaberFirmware(const io::Config& table, const drivers::AxisOptions& axis)
      : device_(table.integer("device", 1)),
        axis_(table.integer("channel", 1)),
        microstep_(table.number(axis.key("travel_per_turn"), std::nullopt) /
                   table.integer("steps_per_turn", 200) / kResolution) {}

  std::string run(std::string_view received, Motor& motor) override {
    std::string said;
    if (was_busy_ && !motor.moving()) {
      stall_flag_ |= motor.stalled();
      said = fmt::format("!{:02} {} IDLE {}\r\n", device_, axis_, top_warning(motor));
    }
    was_busy_ = motor.moving();
    for (const char letter : received) {
      if (letter != '\n' && letter != '\r') {
        line_ += letter;
      } else if (!line_.empty()) {
        said += reply_to(std::exchange(line_, ""), motor);
      }
    }
    return said;
  }

 private:
  static constexpr int kResolution = 64;

  const char* top_warning(const Motor& motor) const {
    return stall_flag_ ? "FS" : motor.homed() ? "--" : "WR";
  }

  std::string reply_to(const std::string& line, Motor& motor) {
    std::istringstream words(line.substr(1));
    int device = 0;
    int axis = 0;
    if (line[0] != '/' || !(words >> device >> axis) || device != device_) return "";
    std::string command;
    std::getline(words, command);
    const std::string data = axis == axis_ ? obey(io::trim(command), motor) : "BADAXIS";
    was_busy_ |= motor.moving();
    return fmt::format("@{:02} {} {} {} {} {}\r\n", device_, axis,
                       data.starts_with("BAD") ? "RJ" : "OK", was_busy_ ? "BUSY" : "IDLE",
                       top_warning(motor), data);
  }

  std::string obey(std::string_view command, Motor& motor) {
    constexpr std::string_view kMove = "move abs ";
    if (command == "get resolution") return std::to_string(kResolution);
    if (command == "get pos") return std::to_string(std::lround(motor.position() / microstep_));
    if (command == "warnings" || command == "warnings clear") {
      std::string flags = fmt::format("{:02}{}{}", (stall_flag_ ? 1 : 0) + (motor.homed() ? 0 : 1),
                                      stall_flag_ ? " FS" : "", motor.homed() ? "" : " WR");
      stall_flag_ &= command == "warnings";
      return flags;
    }
    if (command.starts_with(kMove)) {
      const double target =
          microstep_ * io::number_from<int>(command.substr(kMove.size())).value_or(1 << 30);
      if (!motor.homed() || target < motor.travel().min || target > motor.travel().max) {
        return "BADDATA";
      }
      motor.move_to(target);
    } else if (command == "home") {
      motor.home();
    } else if (command == "stop") {
      motor.stop();
    } else if (!command.empty()) {
      return "BADCOMMAND";
    }
    return "0";
  }

  int device_;
  int axis_;
  double microstep_;
  std::string line_;
  bool was_busy_ = false;
  bool stall_flag_ = false;
};

}  // namespace

std::unique_ptr<Firmware> zaber_firmware(const io::Config& table,
                                         const drivers::AxisOptions& axis) {
  return std::make_unique<ZaberFirmware>(table, axis);
}

}  // namespace metarig::emulation
