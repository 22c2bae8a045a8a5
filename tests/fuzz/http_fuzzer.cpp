#include <nlohmann/json.hpp>

#include "daemon/assets.h"
#include "daemon/router.h"
#include "io/text/text.h"
#include "tests/fuzz/fuzzer.h"

std::optional<std::string_view> metarig::daemon::find_asset(std::string_view) { return {}; }

// A line each: the target, the Host, Origin and Authorization headers, and an address to listen on.
void metarig::tests::fuzz(std::string_view bytes) {
  namespace http = daemon::http;
  http::Request request{.target = std::string(io::take_line(bytes))};
  for (const char* name : {"host", "origin", "authorization"}) {
    request.headers[name] = io::take_line(bytes);
  }
  const auto answer = [](const http::Request& asked, const std::string& parameter) {
    expect(asked.header("authorization").ends_with(" token") && !parameter.empty());
    return http::json_response({parameter, asked.query("limit")});
  };
  const http::Response response = daemon::dispatch(request, {.token = "token"},
                                                   {{"GET", "/jobs/{id}", answer},
                                                    {"POST", "/jobs/{id}/pause", answer},
                                                    {"GET", "/files/{path}", answer}});
  expect(response.status < http::kInternalError && io::Json::accept(response.body));

  // It comes from the command line, and so holds no NUL.
  const std::string address = http::Endpoint::parse(bytes.substr(0, bytes.find('\0'))).text();
  expect(http::Endpoint::parse(address).text() == address);
}
