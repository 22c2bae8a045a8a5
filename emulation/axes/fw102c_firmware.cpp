// A Thorlabs FW102C. It echoes what it is sent, and is deaf while it turns. Its first reply begins
// with stray zero bytes, as Odemis's driver reports of the real wheel.
#include <cmath>
#include <utility>

#include "emulation/axes/firmware.h"
#include "io/text/number_text.h"

namespace metarig::emulation {
namespace {

class Fw102cFirmware final : public Firmware {
 public:
  explicit Fw102cFirmware(int slots) : slots_(slots) {}

  std::string run(std::string_view received, Motor& motor) override {
    waiting_ += received;
    if (turning_ && motor.moving()) return "";
    std::string said = std::exchange(turning_, false) ? "> " : "";
    for (std::size_t end = 0; !turning_ && (end = waiting_.find('\r')) != std::string::npos;) {
      const std::string command = waiting_.substr(0, end);
      waiting_.erase(0, end + 1);
      const std::string answer = obey(command, motor);
      said += std::exchange(stray_, "") + command + "\r";
      if (!answer.empty()) said += answer + "\r";
      if (!turning_) said += "> ";
    }
    return said;
  }

 private:
  std::string obey(std::string_view command, Motor& motor) {
    constexpr std::string_view kTurn = "pos=";
    if (command == "*idn?") return "THORLABS FW102C/FW212C Filter Wheel version 1.04";
    if (command == "pcount?") return std::to_string(slots_);
    if (command == "pos?") return std::to_string(std::lround(motor.position()));
    if (command == "sensors=0" || command == "sensors=1") return "";
    if (!command.starts_with(kTurn)) return "Command error CMD_NOT_DEFINED";
    const int slot = io::number_from<int>(command.substr(kTurn.size())).value_or(0);
    if (slot < 1 || slot > slots_) return "Command error CMD_ARG_INVALID";
    motor.move_to(slot);
    turning_ = true;
    return "";
  }

  int slots_;
  std::string waiting_;
  std::string stray_ = std::string(2, '\0');
  bool turning_ = false;
};

}  // namespace

std::unique_ptr<Firmware> fw102c_firmware(const io::Config& /*table*/,
                                          const drivers::AxisOptions& axis) {
  return std::make_unique<Fw102cFirmware>(axis.slots.size() > 6 ? 12 : 6);
}

}  // namespace metarig::emulation
