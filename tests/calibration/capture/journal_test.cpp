#include "calibration/capture/journal.h"

#include <algorithm>

#include "tests/support/mutations.h"
#include "tests/support/support.h"

namespace metarig::calibration {

TEST_CASE("a damaged journal keeps its sound samples, gives no wrong one, and can be completed") {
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
    Journal journal(tests::write_quickly(scratch / "damaged", bytes), "a capture", features.size());
    REQUIRE(journal.size() >= (std::max(intact, header_bytes) - header_bytes) / entry_bytes);
    const bool in_place = bytes.size() == sound.size() && intact >= header_bytes;
    if (in_place) REQUIRE(journal.sound_count() >= kSamples - 1);
    while (journal.size() < kSamples) {
      std::ranges::fill(features, journal.size() + 0.5F);
      journal.append({.label = journal.size()}, features);
    }
    REQUIRE(io::read_file(scratch / "damaged", 1 << 20) == sound);
  }
}

TEST_CASE("a journal of a later format is not taken for a damaged one") {
  const tests::Scratch scratch;
  const std::vector<float> features(5);
  Journal(scratch / "journal", "a capture", features.size()).append({}, features);
  std::string bytes = io::read_file(scratch / "journal", 1 << 20);
  bytes[bytes.find('1')] = '3';
  CHECK(Journal(tests::write_quickly(scratch / "journal", bytes), "a capture", 5).size() == 0);
}

}  // namespace metarig::calibration
