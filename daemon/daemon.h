#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "daemon/http/server.h"
#include "daemon/router.h"
#include "pipeline/rig_setup.h"

namespace metarig::daemon {

inline constexpr int kUsualPort = 8470;

struct DaemonOptions {
  pipeline::RigSource rig;
  std::filesystem::path state;
  http::Endpoint listen{.port = kUsualPort};
  std::vector<std::string> allowed_hosts;
  http::ServerLimits limits;
  // Starts with the unfinished jobs paused: the way out when one of them crashes the daemon.
  bool hold = false;
  // It serves one program, and so shares a simulated rig as a command does.
  bool attached = false;
};

// Owns a rig, works through its queue and serves the API, on threads of its own, for as long as it
// lives. Its destructor leaves the running job at a safe point, for the next daemon.
class Daemon {
 public:
  explicit Daemon(DaemonOptions options);
  ~Daemon();

  // Where clients on this machine reach it.
  http::Endpoint endpoint() const;
  // The web page's address, with the token in it.
  std::string page_link() const;
  const std::vector<Route>& routes() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace metarig::daemon
