#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "daemon/http/message.h"

namespace metarig::daemon {

std::string read_token(const std::filesystem::path& file);
// Reads the token, or makes one in a file that only its owner can read. A file that others could
// read is an InputError, as its token may be known.
std::string obtain_token(const std::filesystem::path& file);

// Who may talk to the daemon. Each check gives the refusal to send, or nothing.
struct Access {
  std::string token;
  std::vector<std::string> hosts;  // names of this machine, besides its addresses and localhost

  // Keeps out pages of other sites, and those that point a name of their own at this machine.
  std::optional<http::Response> check_source(const http::Request& request) const;
  std::optional<http::Response> check_token(const http::Request& request) const;
};

}  // namespace metarig::daemon
