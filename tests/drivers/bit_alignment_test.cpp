#include "drivers/bit_alignment.h"

#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

#include "tests/support/support.h"

namespace metarig::drivers {
namespace {

std::vector<std::uint16_t> noisy_words(double level_dn, double noise_dn, int bits_left) {
  std::mt19937 random(1);
  std::normal_distribution<double> value(level_dn, noise_dn);
  std::vector<std::uint16_t> words(20000);
  for (std::uint16_t& word : words) word = std::lround(std::max(value(random), 0.0)) << bits_left;
  return words;
}

TEST_CASE("bit alignment is told from dark and from bright frames, whatever a stamp holds") {
  for (const double level : {0.0, 64.0, 3000.0}) {
    for (const double noise : {0.4, 30.0}) {
      for (const int bits_left : {0, 4}) {
        std::vector<std::uint16_t> words = noisy_words(level, noise, bits_left);
        for (int i = 0; i < 40; ++i) words[i] = 65535 - 1001 * i;
        CHECK_MESSAGE(judge_bit_alignment(words, 12) ==
                          (bits_left == 0 ? BitAlignment::kLow : BitAlignment::kHigh),
                      level, " ± ", noise, " << ", bits_left);
      }
    }
  }
}

TEST_CASE("a flat frame tells its bit alignment only by overflowing") {
  std::vector<std::uint16_t> words(20000, 64);
  words[77] = 4096;
  CHECK(judge_bit_alignment(words, 12) == BitAlignment::kUnknown);
  std::ranges::fill(words, 65520);
  CHECK(judge_bit_alignment(words, 12) == BitAlignment::kHigh);
  CHECK(judge_bit_alignment(words, 16) == BitAlignment::kLow);
}

TEST_CASE("a stray value beyond the bit depth clips, and many are refused") {
  std::vector<std::uint16_t> words(1000, 100);
  words[7] = 4096;
  REQUIRE(move_to_low_bits(words, 12, BitAlignment::kLow));
  CHECK(words[7] == 4095);
  CHECK(words[8] == 100);
  std::fill_n(words.begin(), 11, 5000);
  CHECK_FALSE(move_to_low_bits(words, 12, BitAlignment::kLow));
  REQUIRE(move_to_low_bits(words, 12, BitAlignment::kHigh));
  CHECK(words[0] == 312);
}

}  // namespace
}  // namespace metarig::drivers
