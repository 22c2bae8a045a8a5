#pragma once

#include <doctest/doctest.h>

#include <filesystem>
#include <fstream>
#include <functional>
#include <random>
#include <string>

#include "io/error.h"

namespace metarig::tests {

// With one byte changed, a piece cut out or repeated, or the end lost.
inline std::string mutated(std::string bytes, std::mt19937& random) {
  const std::size_t at = random() % bytes.size();
  const std::size_t length = 1 + random() % 8;
  switch (random() % 5) {
    case 0:
      return bytes.erase(at, length);
    case 1:
      return bytes.insert(random() % bytes.size(), bytes.substr(at, length));
    case 2:
      return bytes.erase(at);
    default:
      bytes[at] = static_cast<char>(random());
      return bytes;
  }
}

// `read` must take `sound`, and take each seeded mutation of it or throw an InputError that names
// the source, which is to be called "input". Some mutations must be refused.
inline void check_mutations(const std::string& sound, int trials,
                            const std::function<void(const std::string&)>& read) {
  read(sound);
  std::mt19937 random(sound.size());
  int refused = 0;
  for (int trial = 0; trial < trials; ++trial) {
    CAPTURE(trial);
    try {
      read(mutated(sound, random));
    } catch (const io::InputError& refusal) {
      const std::string message = refusal.what();
      REQUIRE_MESSAGE(message.find("input") != std::string::npos, message);
      ++refused;
    }
  }
  CHECK(refused > 0);
}

// Unlike Scratch::write, it does not wait for the disk.
inline std::filesystem::path write_quickly(const std::filesystem::path& file,
                                           const std::string& bytes) {
  std::filesystem::remove(file);
  std::ofstream(file, std::ios::binary) << bytes;
  return file;
}

}  // namespace metarig::tests
