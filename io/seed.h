#pragma once

#include <cstdint>
#include <string_view>

namespace metarig::io {

// An independent seed for item `index` of a seeded job (the SplitMix64 finaliser).
constexpr std::uint64_t derive_seed(std::uint64_t seed, std::uint64_t index) {
  std::uint64_t bits = seed * 0xD1342543DE82EF95 + (index + 1) * 0x9E3779B97F4A7C15;
  bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
  bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
  return bits ^ (bits >> 31);
}

// The same for a named part of it, so that adding one part leaves the others' draws alone.
constexpr std::uint64_t derive_seed(std::uint64_t seed, std::string_view purpose) {
  for (const char letter : purpose) seed = derive_seed(seed, static_cast<std::uint8_t>(letter));
  return seed;
}

}  // namespace metarig::io
