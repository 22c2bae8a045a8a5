#pragma once

#include <spdlog/spdlog.h>

#include <cstdint>
#include <cstdlib>
#include <string_view>

#include "io/error.h"

namespace metarig::tests {

// Defined by each target. It may throw io::InputError; anything else is a finding.
void fuzz(std::string_view bytes);

inline void expect(bool holds) {
  if (!holds) std::abort();
}

}  // namespace metarig::tests

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  spdlog::set_level(spdlog::level::off);
  try {
    metarig::tests::fuzz({reinterpret_cast<const char*>(data), size});
  } catch (const metarig::io::InputError& refusal) {
    metarig::tests::expect(*refusal.what() != '\0');
  }
  return 0;
}
