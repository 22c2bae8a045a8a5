#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "drivers/clock.h"
#include "rigs/bridge/link.h"
#include "rigs/bridge/protocol.h"

namespace metarig::rigs {

// Requests and replies on one link to a bridge program. Whatever goes wrong stops the link and
// throws DeviceError, with the program's own last words.
class BridgeConnection {
 public:
  explicit BridgeConnection(std::unique_ptr<BridgeLink> link) : link_(std::move(link)) {}

  // Starts the clock for what follows. `action` ("show a picture") and `limit_key`, the setting
  // behind `limit`, are for messages. `check` is called while waiting, and may throw.
  void begin(std::string action, io::Seconds limit, std::string limit_key,
             std::function<void()> check = {});
  void send(std::string_view bytes);
  // With `may_refuse`, an error reply is returned like the expected one, and the link stays.
  BridgeReply receive(BridgeReply::Kind expected, bool may_refuse = false);
  void receive_bytes(std::span<char> bytes);

  [[noreturn]] void fail(const std::string& cause);
  bool stop(io::Seconds patience) { return link_->stop(patience); }

 private:
  bool fill_buffer();
  std::optional<BridgeReply> buffered_reply();
  void require_alive_and_in_time(bool idle);
  [[noreturn]] void fail_with_last_words(const std::string& cause);

  std::unique_ptr<BridgeLink> link_;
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
