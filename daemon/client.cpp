#include "daemon/client.h"

#include "daemon/http/client.h"
#include "daemon/router.h"
#include "daemon/state_folder.h"
#include "io/error.h"
#include "io/text/text.h"

namespace metarig::daemon {
namespace {

io::Json content_of(const http::Response& response) {
  io::Json content = io::Json::parse(response.body, nullptr, false);
  if (!content.is_object()) throw io::Error("the server that answered is no metarig daemon");
  if (response.status < http::kBadRequest) return content;
  const std::string message = content.value("error", "refused");
  if (response.status < http::kInternalError) throw io::InputError("{}", message);
  throw io::Error("{}", message);
}

}  // namespace

Client::Client(const std::filesystem::path& state) {
  const StateFolder folder(state);
  if (!exists(folder.address())) {
    throw io::Error("{}: no daemon is serving this state folder; start one with `metarig serve`",
                    state.string());
  }
  endpoint_ = http::Endpoint::parse(io::trim(io::read_text(folder.address())));
  token_ = read_token(folder.token());
}

io::Json Client::get(const std::string& route) const { return content_of(send("GET", route)); }

io::Json Client::post(const std::string& route, const io::Json& body) const {
  return content_of(send("POST", route, io::to_text(body)));
}

http::Response Client::send(const std::string& method, const std::string& route,
                            std::string body) const {
  return http::exchange(
      endpoint_, {method,
                  std::string(kApiPrefix) + route,
                  {{"authorization", "Bearer " + token_}, {"content-type", "application/json"}},
                  std::move(body)});
}

}  // namespace metarig::daemon
