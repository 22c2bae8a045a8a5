#pragma once

#include <filesystem>
#include <string>

#include "daemon/http/message.h"
#include "io/json.h"

namespace metarig::daemon {

// Talks to the daemon that serves a state folder. Its refusal of a request is an InputError.
class Client {
 public:
  explicit Client(const std::filesystem::path& state);

  // `route` is what follows /api/v1.
  io::Json get(const std::string& route) const;
  io::Json post(const std::string& route, const io::Json& body) const;
  // The answer as it came, whatever its status.
  http::Response send(const std::string& method, const std::string& route,
                      std::string body = "") const;

 private:
  http::Endpoint endpoint_;
  std::string token_;
};

}  // namespace metarig::daemon
