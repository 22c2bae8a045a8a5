#pragma once

#include <chrono>
#include <vector>

#include "daemon/jobs/job_queue.h"
#include "daemon/live/event_log.h"
#include "daemon/live/rig_monitor.h"
#include "daemon/router.h"
#include "daemon/state_folder.h"
#include "pipeline/rig_setup.h"

namespace metarig::daemon {

// The routes that openapi.json describes. It must outlive them.
struct Api {
  const pipeline::RigSource& rig;
  bool simulated;
  const StateFolder& state;
  JobStore& store;
  JobQueue& queue;
  RigMonitor& monitor;
  EventLog& events;
  std::chrono::steady_clock::time_point began = std::chrono::steady_clock::now();

  io::Json status() const;
  std::vector<Route> routes() const;
};

}  // namespace metarig::daemon
