#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

#include "drivers/clock.h"
#include "drivers/device_error.h"

namespace metarig::drivers {

struct SerialOptions {
  std::string subject;  // starts each message: "the Zaber stage"
  std::filesystem::path port;
  unsigned baud = 115200;
  bool rts_cts = false;
  io::Seconds timeout{1};
};

// A serial port with 8 data bits, no parity and one stop bit. What arrived before it was opened is
// dropped. Every failure is a DeviceError.
class SerialLink {
 public:
  explicit SerialLink(const SerialOptions& options);
  ~SerialLink();

  // Such as "the Zaber stage on /dev/ttyUSB0".
  const std::string& name() const { return name_; }

  void send(std::string_view bytes);
  // Adds to received() what has come, or else what comes first within `wait`. False for nothing.
  bool receive(io::Seconds wait);
  // The caller removes what it has understood.
  std::string& received() { return received_; }

  // Receives until take() gives a value, and returns that.
  template <typename Take>
  auto await(const Take& take) {
    const SteadyClock clock;
    const io::Seconds deadline = clock.now() + timeout_;
    for (;;) {
      if (auto reply = take()) return *reply;
      if (clock.now() > deadline || !receive(deadline - clock.now())) {
        throw DeviceError("{} did not answer within {:g} ms", name_, io::to_ms(timeout_));
      }
    }
  }

 private:
  struct Port;

  std::string name_;
  io::Seconds timeout_;
  std::string received_;
  std::unique_ptr<Port> port_;
};

}  // namespace metarig::drivers
