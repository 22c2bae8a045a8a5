#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "io/storage/files.h"
#include "rigs/bridge/link.h"

namespace metarig::rigs {

struct BridgeAddress {
  std::string host;
  int port = 0;

  std::string text() const;
};

// From "host:port", or "[host]:port" for an IPv6 address.
std::optional<BridgeAddress> parse_bridge_address(std::string_view text);

// A TCP connection to a program that someone started by hand.
class SocketLink final : public BridgeLink {
 public:
  // Throws DeviceError when nothing takes the connection within `patience`.
  SocketLink(const BridgeAddress& address, io::Seconds patience, std::string name);

  std::size_t write_some(std::string_view bytes) override;
  std::size_t read_some(std::span<char> bytes) override;
  void wait(bool writing) override;
  std::optional<std::string> ending() const override { return ending_; }
  bool stop(io::Seconds patience) override;

 private:
  std::size_t count_of(ssize_t result);

  io::Descriptor socket_;
  std::optional<std::string> ending_;
};

}  // namespace metarig::rigs
