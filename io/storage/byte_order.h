#pragma once

#include <bit>
#include <cstdint>
#include <string_view>

namespace metarig::io {

// The unsigned integer in `size` (1 to 8) bytes at `offset`, or 0 when they lie past the end.
constexpr std::uint64_t unsigned_at(std::string_view bytes, std::size_t offset, std::size_t size,
                                    std::endian order = std::endian::big) {
  if (offset + size > bytes.size()) return 0;
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < size; ++i) {
    const char byte = bytes[offset + (order == std::endian::big ? i : size - 1 - i)];
    value = value << 8 | static_cast<std::uint8_t>(byte);
  }
  return value;
}

}  // namespace metarig::io
