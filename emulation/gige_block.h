#pragma once

#include <cstdint>

#include "emulation/sensor.h"
#include "emulation/wire.h"

namespace metarig::emulation {

// A frame as GigE Vision's stream protocol cuts it up: a leader, the payload, a trailer.
class GigeBlock {
 public:
  // `packet_size` counts the IP, UDP and stream headers.
  GigeBlock(TakenFrame frame, std::uint16_t id, int packet_size);

  std::uint16_t id() const { return id_; }
  const TakenFrame& frame() const { return frame_; }
  int packet_count() const;
  Bytes packet(int index) const;

 private:
  TakenFrame frame_;
  std::uint16_t id_;
  std::size_t bytes_per_packet_;
};

}  // namespace metarig::emulation
