#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

namespace metarig::drivers {

// The values are the codes that GigE Vision and USB3 Vision put on the wire.
enum class PixelFormat : std::uint32_t {
  kMono8 = 0x01080001,
  kMono12 = 0x01100005,
  kMono16 = 0x01100007,
  kMono12Packed = 0x010C0006,
  kMono12p = 0x010C0047,
};

struct NamedPixelFormat {
  std::string_view name;
  PixelFormat format;
};

// The best first: all twelve bits in the fewest bytes.
inline constexpr std::array<NamedPixelFormat, 5> kPixelFormats{
    {{"Mono12p", PixelFormat::kMono12p},
     {"Mono12Packed", PixelFormat::kMono12Packed},
     {"Mono12", PixelFormat::kMono12},
     {"Mono16", PixelFormat::kMono16},
     {"Mono8", PixelFormat::kMono8}}};

std::string_view pixel_format_name(PixelFormat format);

constexpr int wire_bits(PixelFormat format) {
  return static_cast<int>(static_cast<std::uint32_t>(format) >> 16 & 0xFF);
}

constexpr std::size_t payload_bytes(PixelFormat format, std::size_t pixel_count) {
  return (pixel_count * wire_bits(format) + 7) / 8;
}

// `payload` holds at least payload_bytes() for `pixels`. `order` is that of 16-bit words, whose
// bits stay where they are.
void unpack_pixels(PixelFormat format, std::endian order, std::span<const std::uint8_t> payload,
                   std::span<std::uint16_t> pixels);

// The order in which these 16-bit words make the smoother picture, if either clearly does.
std::optional<std::endian> guess_byte_order(std::span<const std::uint8_t> payload);

}  // namespace metarig::drivers
