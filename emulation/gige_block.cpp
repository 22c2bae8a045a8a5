#include "emulation/gige_block.h"

#include <algorithm>

namespace metarig::emulation {

GigeBlock::GigeBlock(TakenFrame frame, std::uint16_t id, int packet_size)
    : frame_(std::move(frame)), id_(id) {
  constexpr int kHeaderBytes = 20 + 8 + 8;
  bytes_per_packet_ = std::max(packet_size - kHeaderBytes, 4);
}

int GigeBlock::packet_count() const {
  return static_cast<int>((frame_.payload.size() + bytes_per_packet_ - 1) / bytes_per_packet_) + 2;
}

Bytes GigeBlock::packet(int index) const {
  enum Kind { kLeader = 1, kTrailer = 2, kPayload = 3 };
  constexpr int kImage = 1;
  const Kind kind = index == 0 ? kLeader : index == packet_count() - 1 ? kTrailer : kPayload;
  const drivers::Region& region = frame_.shot.region;

  Packet packet(std::endian::big);
  packet.u16(0).u16(id_).u32(kind << 24 | index);
  if (kind == kLeader) {
    packet.u16(0).u16(kImage).u64(frame_.triggered.time_since_epoch().count());
    packet.u32(static_cast<std::uint32_t>(frame_.shot.format)).u32(region.width).u32(region.height);
    packet.u32(region.left).u32(region.top).u16(0).u16(0);
  } else if (kind == kTrailer) {
    packet.u16(0).u16(kImage).u32(region.height);
  } else {
    const ByteView rest = ByteView(frame_.payload).subspan((index - 1) * bytes_per_packet_);
    packet.append(rest.first(std::min(rest.size(), bytes_per_packet_)));
  }
  return packet.bytes();
}

}  // namespace metarig::emulation
