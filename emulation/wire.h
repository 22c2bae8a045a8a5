#pragma once

#include <bit>
#include <cstdint>
#include <span>
#include <vector>

namespace metarig::emulation {

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;

// The number in `size` bytes from `offset`. Bytes past the end count as zero.
inline std::uint64_t load_number(ByteView bytes, std::size_t offset, int size, std::endian order) {
  std::uint64_t value = 0;
  for (int i = 0; i < size; ++i) {
    const std::size_t at = offset + (order == std::endian::big ? i : size - 1 - i);
    value = value << 8 | (at < bytes.size() ? bytes[at] : 0);
  }
  return value;
}

// Builds a message, field by field.
class Packet {
 public:
  explicit Packet(std::endian order) : order_(order) {}

  Packet& u8(std::uint64_t value) { return number(value, 1); }
  Packet& u16(std::uint64_t value) { return number(value, 2); }
  Packet& u32(std::uint64_t value) { return number(value, 4); }
  Packet& u64(std::uint64_t value) { return number(value, 8); }
  Packet& append(ByteView more) {
    bytes_.insert(bytes_.end(), more.begin(), more.end());
    return *this;
  }

  const Bytes& bytes() const { return bytes_; }

 private:
  Packet& number(std::uint64_t value, int size) {
    for (int i = 0; i < size; ++i) {
      bytes_.push_back(value >> 8 * (order_ == std::endian::big ? size - 1 - i : i) & 0xFF);
    }
    return *this;
  }

  std::endian order_;
  Bytes bytes_;
};

// The answers that GigE Vision and USB3 Vision have in common.
enum class Status : std::uint16_t {
  kSuccess = 0,
  kNotImplemented = 0x8001,
  kInvalidParameter = 0x8002,
  kInvalidAddress = 0x8003,
  kWriteProtected = 0x8004,
  kAccessDenied = 0x8006,
};

}  // namespace metarig::emulation
