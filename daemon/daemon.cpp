#include "daemon/daemon.h"

#include <spdlog/spdlog.h>

#include "daemon/api.h"
#include "daemon/jobs/calibration_history.h"
#include "daemon/jobs/rig_worker.h"
#include "daemon/live/log_capture.h"
#include "daemon/live_routes.h"
#include "io/storage/files.h"
#include "io/storage/hdf5.h"
#include "rigs/ownership.h"

namespace metarig::daemon {
namespace {

constexpr std::chrono::milliseconds kBroadcastInterval{200};

// Previews are made here, and only for viewers, so that they take no time from the rig's thread.
void broadcast(const std::stop_token& stop, const Api& api) {
  std::int64_t last_frame = 0;
  while (!stop.stop_requested()) {
    if (api.events.has_viewers("status")) api.events.replace("status", api.status());
    const auto snapshot = api.monitor.snapshot();
    if (snapshot && snapshot->number != last_frame && api.events.has_viewers("frame")) {
      api.monitor.view().note_previewed(snapshot);
      api.events.replace("frame", preview_event(*snapshot));
      last_frame = snapshot->number;
    }
    std::this_thread::sleep_for(kBroadcastInterval);
  }
}

// Requests read stored files while the rig's thread writes others.
DaemonOptions with_thread_safe_hdf5(DaemonOptions options) {
  if (io::hdf5_is_thread_safe()) return options;
  throw io::Error(
      "the daemon needs a thread-safe HDF5 library, and the one in use is not; use Debian's "
      "libhdf5, or build HDF5 with --enable-threadsafe. The other commands work without it.");
}

}  // namespace

// In the order of their needs. All that can be refused comes before the queue starts its first job.
struct Daemon::Parts {
  explicit Parts(DaemonOptions given) : options(with_thread_safe_hdf5(std::move(given))) {}
  ~Parts() {
    desk.stop();
    server.stop();
  }

  DaemonOptions options;
  pipeline::RigSetup setup = pipeline::load_rig(options.rig);
  rigs::Ownership rig = rigs::take_ownership(
      setup.backend, setup.file, options.attached ? rigs::Owner::kCommand : rigs::Owner::kDaemon);
  StateFolder state{options.state};
  rigs::Claim folder{"the state folder " + state.root().string(), rigs::Sharing::kExclusive};
  Access access{obtain_token(state.token()), options.allowed_hosts};
  EventLog events;
  http::Server server{options.listen, options.limits};
  LogCapture logs{state.log(), events};
  JobStore store{state.database()};
  RigMonitor monitor;
  RigWorker worker{setup, {options.rig, state, store, monitor, events}};
  LiveDesk desk{worker, worker.host(), options.rig};
  JobQueue queue{store, desk, [this](const Job& job) { events.append("job", job); }, options.hold};
  Api api{options.rig, setup.backend.simulated, state, store, queue, monitor, events};
  std::vector<Route> routes = api.routes();
  std::jthread broadcaster{broadcast, std::cref(api)};
};

Daemon::Daemon(DaemonOptions options) : parts_(std::make_unique<Parts>(std::move(options))) {
  Parts& parts = *parts_;
  complete_history(parts.store);
  std::ranges::move(live_routes(parts.desk, parts.queue), std::back_inserter(parts.routes));
  parts.server.start(
      [&parts](const http::Request& request) {
        return dispatch(request, parts.access, parts.routes);
      },
      [&parts](const http::Request& head) {
        return head.target.starts_with(std::string(kApiPrefix).append(kLivePrefix)) &&
               !parts.access.check_token(head);
      });
  io::write_atomically(parts.state.address(), endpoint().text() + "\n");
  spdlog::info("serving {} at {}", parts.setup.file.string(), parts.server.endpoint().text());
  if (!parts.options.listen.is_loopback()) {
    spdlog::warn("other machines can connect, and the token travels unencrypted");
  }
}

Daemon::~Daemon() {
  spdlog::info("stopping");
  std::error_code ignored;
  std::filesystem::remove(parts_->state.address(), ignored);
}

http::Endpoint Daemon::endpoint() const {
  http::Endpoint bound = parts_->server.endpoint();
  if (bound.address == "0.0.0.0") bound.address = "127.0.0.1";
  if (bound.address == "::") bound.address = "::1";
  return bound;
}

std::string Daemon::page_link() const {
  // A browser keeps the fragment to itself, so the token reaches no proxy's log.
  return fmt::format("http://{}/#token={}", endpoint().text(), parts_->access.token);
}

const std::vector<Route>& Daemon::routes() const { return parts_->routes; }

}  // namespace metarig::daemon
