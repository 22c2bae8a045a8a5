#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

// The messages of Thorlabs' APT protocol, for the driver and its emulator.
namespace metarig::drivers::apt {

enum Id : std::uint16_t {
  kNoFlashProgramming = 0x0018,
  kError = 0x0080,
  kErrorWithText = 0x0081,
  kEnable = 0x0210,
  kAskPosition = 0x0411,
  kPosition = 0x0412,
  kAskStatus = 0x0429,
  kStatus = 0x042A,
  kHome = 0x0443,
  kHomed = 0x0444,
  kMoveTo = 0x0453,
  kMoved = 0x0464,
  kStop = 0x0465,
  kStopped = 0x0466,
  kStatusUpdate = 0x0491,
  kHostIsAlive = 0x0492,
};

enum StatusBits : std::uint32_t {
  kAtLimitSwitch = 0x3,
  kMovingUp = 0x10,
  kInMotion = 0x2F0,  // moving or jogging either way, or homing
  kIsHomed = 0x400,
  kMotionError = 0x4000,
  kIsEnabled = 0x80000000,
};

inline constexpr std::uint8_t kHost = 0x01;
inline constexpr std::uint8_t kSingleUnit = 0x50;
inline constexpr std::uint8_t kFirstBay = 0x21;

// It has either two parameters or data.
struct Message {
  std::uint16_t id = 0;
  std::uint8_t first = 0;
  std::uint8_t second = 0;
  std::string data;
  std::uint8_t destination = kHost;
  std::uint8_t source = kHost;

  // Little-endian, and zero beyond the data's end.
  std::uint32_t number_at(std::size_t offset, std::size_t size) const {
    std::uint32_t value = 0;
    for (std::size_t i = 0; i < size && offset + i < data.size(); ++i) {
      value |= std::uint32_t{static_cast<std::uint8_t>(data[offset + i])} << 8 * i;
    }
    return value;
  }
};

inline std::string little_endian(std::uint32_t value, int size) {
  std::string bytes;
  for (int i = 0; i < size; ++i) bytes += static_cast<char>(value >> 8 * i);
  return bytes;
}

inline std::string encode(const Message& message) {
  const bool has_data = !message.data.empty();
  return little_endian(message.id, 2) +
         little_endian(has_data ? message.data.size() : message.first | message.second << 8, 2) +
         static_cast<char>(message.destination | (has_data ? 0x80 : 0)) +
         static_cast<char>(message.source) + message.data;
}

// Removes the first whole message for `destination` from `bytes`. There is no mark between
// messages, so bytes that begin no plausible header are dropped one by one.
inline std::optional<Message> take_message(std::string& bytes, std::uint8_t destination) {
  constexpr std::size_t kHeader = 6;
  constexpr std::size_t kMostData = 255;
  for (; bytes.size() >= kHeader; bytes.erase(0, 1)) {
    const auto byte = [&](int index) { return static_cast<std::uint8_t>(bytes[index]); };
    const std::size_t size = (byte(4) & 0x80) != 0 ? byte(2) | byte(3) << 8 : 0;
    const bool from_other_end = (byte(5) == kHost) != (destination == kHost) && byte(5) != 0;
    if ((byte(4) & 0x7F) != destination || !from_other_end || size > kMostData) continue;
    if (bytes.size() < kHeader + size) break;
    Message message{static_cast<std::uint16_t>(byte(0) | byte(1) << 8),
                    byte(2),
                    byte(3),
                    bytes.substr(kHeader, size),
                    destination,
                    byte(5)};
    bytes.erase(0, kHeader + size);
    return message;
  }
  return std::nullopt;
}

}  // namespace metarig::drivers::apt
