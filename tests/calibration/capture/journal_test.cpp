#include "calibration/capture/journal.h"

#include <algorithm>

#include "tests/support/mutations.h"
#include "tests/support/support.h"

namespace metarig::calibration {

TEST_CASE("a damaged journal gives the samples before the damage, and no wrong one") {
  constexpr int kSamples = 6;
  const tests::Scratch scratch;
  std::vector<float> features(5);
  {
    Journal journal(scratch / "sound", "a capture", features.size());
    for (int index = 0; index < kSamples; ++index) {
      std::ranges::fill(features, index + 0.5F);
      journal.append({.label = index}, features);
    }
  }
  const std::string sound = io::read_file(scratch / "sound", 1 << 20);
  const std::size_t header_bytes = sound.find('\n') + 1;
  const std::size_t entry_bytes = (sound.size() - header_bytes) / kSamples;

  std::mt19937 random(1);
  for (int trial = 0; trial < 300; ++trial) {
    const std::string bytes = tests::mutated(sound, random);
    const std::size_t intact = std::ranges::mismatch(sound, bytes).in1 - sound.begin();
    const Journal journal(tests::write_quickly(scratch / "damaged", bytes), "a capture",
                          features.size());
    REQUIRE(journal.size() == (std::max(intact, header_bytes) - header_bytes) / entry_bytes);
    for (int index = 0; index < journal.size(); ++index) {
      REQUIRE(journal.read(index, features).label == index);
      REQUIRE(features.back() == index + 0.5F);
    }
  }
}

}  // namespace metarig::calibration
