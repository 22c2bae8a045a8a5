#pragma once

#include <chrono>
#include <filesystem>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "daemon/client.h"
#include "daemon/daemon.h"
#include "tests/support/support.h"

namespace metarig::tests {

// Whether `condition` comes true, given the time that a very busy machine needs.
template <typename Condition>
bool eventually(Condition condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(10);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  return true;
}

// The small simulated rig under a name of its own, as a daemon shares its rig with no one.
std::filesystem::path write_own_rig(const Scratch& scratch);

// A daemon in this process, on a free port.
struct Served {
  explicit Served(std::vector<std::string> overrides = {}, daemon::http::ServerLimits limits = {});

  // Ends the daemon and starts another on its state folder.
  void restart();
  daemon::Client client() const { return daemon::Client(options.state); }
  // Gives the job's route.
  std::string submit(const io::Json& request) const;
  // The job, once it is neither queued nor running.
  io::Json settled(const std::string& route) const;
  // The job, which must succeed.
  io::Json run(const io::Json& request) const;

  Scratch scratch;
  daemon::DaemonOptions options;
  std::optional<daemon::Daemon> running;
};

}  // namespace metarig::tests
