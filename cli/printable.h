#pragma once

#include <nlohmann/json.hpp>
#include <string>

#include "io/json.h"

namespace metarig::cli {

// Names come from users and their files, and must not steer the terminal.
inline std::string printable(const io::Json& text) {
  const std::string quoted = io::to_text(text);
  return quoted.substr(1, quoted.size() - 2);
}

}  // namespace metarig::cli
