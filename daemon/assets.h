#pragma once

#include <optional>
#include <string_view>

namespace metarig::daemon {

// The content of a file such as "web/index.html" or "openapi.json", built into the program.
std::optional<std::string_view> find_asset(std::string_view name);

}  // namespace metarig::daemon
