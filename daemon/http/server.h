#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>

#include "daemon/http/message.h"

namespace metarig::daemon::http {

struct ServerLimits {
  int connections = 64;
  std::size_t header_bytes = 16 << 10;
  std::size_t body_bytes = 64 << 10;
  // For a whole request to arrive, and for a client to take any more of an answer.
  std::chrono::milliseconds patience{20'000};
  std::size_t upload_bytes = 32 << 20;  // in place of body_bytes, where that is allowed
};

// Called on several threads at once. It must not throw.
using Handler = std::function<Response(const Request&)>;

// An HTTP/1.1 server on threads of its own. It listens from construction, so that a port in use
// is found before anything else starts, and answers from start() until stop().
class Server {
 public:
  Server(const Endpoint& endpoint, const ServerLimits& limits);
  ~Server();

  // With the port that the system chose, if it was 0.
  Endpoint endpoint() const;
  // `may_upload` is asked, before any of a request's body is read, whether that may be large.
  void start(Handler handler, std::function<bool(const Request&)> may_upload = {});
  // Returns when no handler is running any more.
  void stop();

 private:
  struct Listener;
  std::unique_ptr<Listener> listener_;
};

}  // namespace metarig::daemon::http
