// A Thorlabs motor controller. It tells of finished moves unasked, with and without their status,
// and puts status updates before its replies. That its status bits show a move only from the second
// request on is a guess, which is meant to be unkind.
#include <cmath>
#include <optional>
#include <utility>

#include "drivers/axes/apt_message.h"
#include "emulation/axes/firmware.h"

namespace metarig::emulation {
namespace {

namespace apt = drivers::apt;

class AptFirmware final : public Firmware {
 public:
  AptFirmware(const io::Config& table, const drivers::AxisOptions& axis)
      : counts_per_unit_(table.number(axis.key("counts_per"), std::nullopt)) {
    if (const int bay = table.integer("bay", 0); bay > 0) address_ = apt::kFirstBay + bay - 1;
  }

  std::string run(std::string_view received, Motor& motor) override {
    std::string said;
    if (ending_ && !motor.moving()) {
      const apt::Id id = motor.stalled() ? apt::kStopped : *ending_;
      ending_.reset();
      said = unasked(id, id != apt::kHomed && ++moves_ % 2 == 0 ? whole_status(motor) : "");
    }
    bytes_ += received;
    while (const auto message = apt::take_message(bytes_, address_)) said += obey(*message, motor);
    return said;
  }

 private:
  std::string say(apt::Id id, std::string data) const {
    return apt::encode({id, 1, 0, std::move(data), apt::kHost, address_});
  }
  // Over USB these cease unless the host keeps saying that it is alive.
  std::string unasked(apt::Id id, std::string data) {
    constexpr int kMostUnheard = 50;
    return ++unheard_ <= kMostUnheard ? say(id, std::move(data)) : "";
  }

  static std::string with_channel(std::uint32_t value) {
    return apt::little_endian(1, 2) + apt::little_endian(value, 4);
  }
  std::uint32_t counts(const Motor& motor) const {
    return static_cast<std::uint32_t>(std::lround(motor.position() * counts_per_unit_));
  }
  std::uint32_t bits(const Motor& motor) const {
    const auto bit = [](bool set, apt::StatusBits which) { return set ? std::uint32_t{which} : 0; };
    return bit(motor.moving() && !just_started_, apt::kMovingUp) |
           bit(motor.homed(), apt::kIsHomed) | bit(motor.stalled(), apt::kMotionError) |
           bit(enabled_, apt::kIsEnabled);
  }
  std::string whole_status(const Motor& motor) const {
    return with_channel(counts(motor)) + apt::little_endian(0, 4) +
           apt::little_endian(bits(motor), 4);
  }

  std::string obey(const apt::Message& message, Motor& motor) {
    if (message.id == apt::kAskPosition) {
      return unasked(apt::kStatusUpdate, whole_status(motor)) +
             say(apt::kPosition, with_channel(counts(motor)));
    }
    if (message.id == apt::kAskStatus) {
      std::string reply = say(apt::kStatus, with_channel(bits(motor)));
      just_started_ = false;
      return reply;
    }
    if (message.id == apt::kHostIsAlive) unheard_ = 0;
    if (message.id == apt::kEnable) enabled_ = message.second == 1;
    if (message.id == apt::kStop) {
      motor.stop();
      ending_ = apt::kStopped;
    }
    if (!enabled_ || (message.id != apt::kMoveTo && message.id != apt::kHome)) return "";
    if (message.id == apt::kHome) {
      motor.home();
    } else {
      // Unlike a Zaber stage, it moves even when it is not homed.
      motor.move_to(static_cast<std::int32_t>(message.number_at(2, 4)) / counts_per_unit_);
    }
    ending_ = message.id == apt::kHome ? apt::kHomed : apt::kMoved;
    just_started_ = true;
    return "";
  }

  double counts_per_unit_;
  std::uint8_t address_ = apt::kSingleUnit;
  std::string bytes_;
  std::optional<apt::Id> ending_;  // that the motion under way will have
  bool enabled_ = false;
  bool just_started_ = false;
  int moves_ = 0;
  int unheard_ = 0;
};

}  // namespace

std::unique_ptr<Firmware> apt_firmware(const io::Config& table, const drivers::AxisOptions& axis) {
  return std::make_unique<AptFirmware>(table, axis);
}

}  // namespace metarig::emulation
