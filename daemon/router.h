#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/access.h"
#include "daemon/http/message.h"

namespace metarig::daemon {

inline constexpr std::string_view kApiPrefix = "/api/v1";

struct Route {
  std::string method;
  // After kApiPrefix, as in the OpenAPI file. "{id}" stands for one segment, "{path}" for the rest.
  std::string pattern;
  // Is given what the pattern's parameter stood for.
  std::function<http::Response(const http::Request&, const std::string&)> answer;
};

// Answers any request: checks access, then serves the web page or calls a route, and turns what
// that throws into a status.
http::Response dispatch(const http::Request& request, const Access& access,
                        const std::vector<Route>& routes);

// A file that is built into the program.
http::Response asset_response(const std::string& name);

}  // namespace metarig::daemon
