#include "io/config/written_path.h"

#include <algorithm>

#include "io/text/ascii.h"

namespace metarig::io {

std::filesystem::path written_path(std::string name) {
  std::ranges::replace(name, '\\', '/');
  return name;
}

std::string_view written_path_fault(std::string_view name) {
  if (name.empty()) return "must name a file";
  // As from "data\train", where TOML reads \t as a tab.
  if (std::ranges::any_of(name, [](unsigned char letter) { return letter < ' '; })) {
    return "holds a control character; write paths with / or in 'single quotes'";
  }
  if (is_ascii_letter(name[0]) && (name.substr(1, 2) == ":\\" || name.substr(1, 2) == ":/")) {
    return "is on a Windows drive; give a path on this computer, or one relative to this file";
  }
  return {};
}

}  // namespace metarig::io
