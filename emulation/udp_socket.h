#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "emulation/wire.h"
#include "io/duration.h"
#include "io/storage/files.h"

namespace metarig::emulation {

struct Endpoint {
  std::uint32_t address = 0;
  std::uint16_t port = 0;

  bool operator==(const Endpoint&) const = default;
};

struct Datagram {
  Endpoint sender;
  Bytes bytes;
};

// A UDP socket that neither listens nor sends beyond the loopback network.
class LoopbackSocket {
 public:
  // Port zero takes any. On another, it also hears broadcasts on the loopback interface.
  LoopbackSocket(const std::string& address, std::uint16_t port);

  std::uint32_t address() const { return address_; }
  std::optional<Datagram> receive(io::Seconds timeout) const;
  void send(Endpoint receiver, ByteView bytes) const;

 private:
  std::uint32_t address_;
  io::Descriptor socket_;
  io::Descriptor broadcasts_;
};

}  // namespace metarig::emulation
