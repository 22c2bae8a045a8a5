#include "daemon/router.h"

#include <spdlog/spdlog.h>

#include "daemon/assets.h"
#include "daemon/jobs/job_queue.h"
#include "io/error.h"

namespace metarig::daemon {
namespace {

// Inline styles are for the reports, which the page shows in a frame with no scripts.
constexpr const char* kPagePolicy =
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

std::optional<std::string> match_pattern(std::string_view pattern, std::string_view path) {
  const auto open = pattern.find('{');
  if (open == std::string_view::npos) {
    return pattern == path ? std::optional<std::string>("") : std::nullopt;
  }
  const std::string_view ending = pattern.substr(pattern.find('}') + 1);
  if (path.size() <= open + ending.size() || !path.starts_with(pattern.substr(0, open)) ||
      !path.ends_with(ending)) {
    return std::nullopt;
  }
  std::string parameter(path.substr(open, path.size() - open - ending.size()));
  if (parameter.find('/') != std::string::npos && !pattern.ends_with("{path}")) return std::nullopt;
  return parameter;
}

http::Response wrong_method(const std::string& allowed) {
  http::Response response = http::error_response(http::kWrongMethod, "this takes " + allowed);
  response.headers["allow"] = allowed;
  return response;
}

http::Response call_route(const http::Request& request, std::string_view path,
                          const std::vector<Route>& routes) {
  std::string allowed;
  for (const Route& route : routes) {
    const auto parameter = match_pattern(std::string(kApiPrefix) + route.pattern, path);
    if (!parameter) continue;
    if (route.method == request.method) return route.answer(request, *parameter);
    allowed += (allowed.empty() ? "" : ", ") + route.method;
  }
  if (!allowed.empty()) return wrong_method(allowed);
  return http::error_response(http::kNotFound, "no such route; see /api/v1/openapi.json");
}

}  // namespace

http::Response asset_response(const std::string& name) {
  const auto content = find_asset(name);
  if (!content) return http::error_response(http::kNotFound, "no such page");
  return {.headers = {{"content-type", http::content_type_of(name)},
                      {"content-security-policy", kPagePolicy}},
          .body = std::string(*content)};
}

http::Response dispatch(const http::Request& request, const Access& access,
                        const std::vector<Route>& routes) {
  try {
    if (auto refusal = access.check_source(request)) return *refusal;
    const std::string path = request.path();
    if (!path.starts_with("/api/")) {
      if (request.method != "GET") return wrong_method("GET");
      return asset_response(path == "/" ? "web/index.html" : "web" + path);
    }
    if (auto refusal = access.check_token(request)) return *refusal;
    return call_route(request, path, routes);
  } catch (const io::InputError& error) {
    return http::error_response(http::kBadRequest, error.what());
  } catch (const UnknownJob& error) {
    return http::error_response(http::kNotFound, error.what());
  } catch (const QueueConflict& error) {
    return http::error_response(http::kConflict, error.what());
  } catch (const io::NeedsAttention& error) {
    return http::error_response(http::kDiskFull, error.what());
  } catch (const std::exception& error) {
    spdlog::error("a request failed: {}", error.what());
    return http::error_response(http::kInternalError, error.what());
  }
}

}  // namespace metarig::daemon
