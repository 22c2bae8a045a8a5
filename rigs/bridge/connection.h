#pragma once

#include <functional>
#include <span>
#include <string>

#include "drivers/clock.h"
#include "rigs/bridge/child_process.h"
#include "rigs/bridge/protocol.h"

namespace metarig::rigs {

// One run of a bridge program. Whatever goes wrong stops the program and throws DeviceError, with
// the program's own last words.
class BridgeConnection {
 public:
  BridgeConnection(const ProgramCall& call, const std::string& name);

  // Starts the clock for what follows. `action` ("show a picture") and `limit_key`, the setting
  // behind `limit`, are for messages. `check` is called while waiting, and may throw.
  void begin(std::string action, io::Seconds limit, std::string limit_key,
             std::function<void()> check = {});
  void send(std::string_view bytes);
  BridgeReply receive(BridgeReply::Kind expected);
  void receive_bytes(std::span<char> bytes);

  [[noreturn]] void fail(const std::string& cause);
  // As ChildProcess::stop().
  bool stop(io::Seconds patience) { return process_.stop(patience); }

 private:
  bool fill_buffer();
  std::optional<BridgeReply> buffered_reply();
  void require_alive_and_in_time(bool idle);
  [[noreturn]] void fail_with_last_words(const std::string& cause);

  std::string name_;
  ChildProcess process_;
  drivers::SteadyClock clock_;
  std::string buffer_;

  std::string action_;
  io::Seconds limit_{};
  std::string limit_key_;
  io::Seconds deadline_{};
  std::function<void()> check_;
  std::optional<std::string> ending_;
};

}  // namespace metarig::rigs
