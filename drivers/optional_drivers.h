#pragma once

#include <array>
#include <string_view>

namespace metarig::drivers {

// A driver that is left out of a build that lacks its libraries. Rig files that name it are still
// read, so that masks can be designed for them.
struct OptionalDriver {
  std::string_view name;  // one word, for programs
  std::string_view serves;
  std::string_view debian_packages;
  bool built_in = false;
};

extern const OptionalDriver kAravisDriver;
extern const OptionalDriver kVideoDriver;
extern const OptionalDriver kDisplayDriver;

inline constexpr std::array kOptionalDrivers = {&kDisplayDriver, &kAravisDriver, &kVideoDriver};

// Throws Error, saying what to install.
[[noreturn]] void throw_left_out(const OptionalDriver& driver);

}  // namespace metarig::drivers
