#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <span>
#include <string_view>

#include "io/seed.h"

// Counter-based random numbers: each depends on a key and an index alone, so the same ones come
// out in any order, on any number of threads, and with any standard library.
namespace metarig::rigs {

// Draw `index` of the standard normal sequence `key`. It inverts the distribution function to
// 0.1 %, out to 6.3 standard deviations, with no branch or table, so that loops over it vectorise.
[[gnu::always_inline]] inline float normal_draw(std::uint64_t key, std::uint32_t index) {
  std::uint32_t bits = index * 0x9E3779B1U + static_cast<std::uint32_t>(key);
  bits = (bits ^ (bits >> 16)) * 0x85EBCA6BU + static_cast<std::uint32_t>(key >> 32);
  bits = (bits ^ (bits >> 13)) * 0xC2B2AE35U;
  bits ^= bits >> 16;

  const float tail = (static_cast<float>(static_cast<std::int32_t>(bits >> 1)) + 0.5F) * 0x1p-31F;
  const auto word = std::bit_cast<std::int32_t>(tail * (2 - tail));
  const float m = static_cast<float>(word & 0x7FFFFF) * 0x1p-23F;
  const float bulge = -0.4417403F + m * (0.26602988F + m * (-0.14631434F + m * 0.04400469F));
  const float log2 = static_cast<float>((word >> 23) - 127) + m + m * (m - 1) * bulge;

  // A least-squares fit of √2 erfc⁻¹(tail) / (1 − tail).
  const float s = std::sqrt(8 - log2);
  const float high = -2.331804903F + s * (0.241224247F - s * 0.009832129F);
  const float ratio = 19.516811347F + s * (-23.812454919F + s * (11.024086649F + s * high));
  return std::bit_cast<float>(std::bit_cast<std::uint32_t>(ratio * (1 - tail)) ^ (bits << 31));
}

// Sets values[i] to mean + sigma × normal_draw(key, i).
void fill_normal(std::span<float> values, std::uint64_t key, float mean, float sigma);

// A few draws, one after another.
class Draws {
 public:
  Draws(std::uint64_t seed, std::string_view purpose) : key_(io::derive_seed(seed, purpose)) {}

  double between(double low, double high) {
    return low + (high - low) * static_cast<double>(next() >> 11) * 0x1p-53;
  }
  // Of a size from `low` to `high`, and of either sign.
  double either_way(double low, double high) {
    const double size = between(low, high);
    return next() % 2 == 0 ? size : -size;
  }
  double normal(double sigma) { return sigma * normal_draw(next(), 0); }

 private:
  std::uint64_t next() { return io::derive_seed(key_, count_++); }

  std::uint64_t key_;
  std::uint64_t count_ = 0;
};

}  // namespace metarig::rigs
