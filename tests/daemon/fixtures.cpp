#include "tests/daemon/fixtures.h"

#include <fmt/core.h>

#include "tests/support/small_rig.h"

namespace metarig::tests {

std::filesystem::path write_own_rig(const Scratch& scratch) {
  return scratch.write("rig.toml",
                       fmt::format("include = ['{}']\n", small_rig_file("paper").string()));
}

Served::Served(std::vector<std::string> overrides, daemon::http::ServerLimits limits)
    : options{.rig = {write_own_rig(scratch), std::move(overrides)},
              .state = scratch / "state",
              .listen = {.port = 0},
              .allowed_hosts = {"Bench.example"},
              .limits = limits} {
  restart();
}

void Served::restart() { running.emplace(options); }

std::string Served::submit(const io::Json& request) const {
  return "/jobs/" + client().post("/jobs", request).at("id").dump();
}

io::Json Served::settled(const std::string& route) const {
  io::Json job;
  REQUIRE(eventually([&] {
    job = client().get(route);
    return job["state"] != "queued" && job["state"] != "running";
  }));
  return job;
}

io::Json Served::run(const io::Json& request) const {
  io::Json job = settled(submit(request));
  REQUIRE_MESSAGE(job["state"] == "succeeded", job["message"]);
  return job;
}

}  // namespace metarig::tests
