#pragma once

#include "daemon/jobs/job_queue.h"
#include "daemon/live/event_log.h"
#include "daemon/live/rig_host.h"
#include "daemon/state_folder.h"
#include "pipeline/rig_setup.h"

namespace metarig::daemon {

// Does the queue's jobs on the daemon's rig, and looks after the rig between them.
class RigWorker final : public Worker {
 public:
  struct Surroundings {
    const pipeline::RigSource& rig;
    const StateFolder& state;
    JobStore& store;
    RigMonitor& monitor;
    const EventLog& events;
  };

  RigWorker(const pipeline::RigSetup& setup, const Surroundings& surroundings)
      : around_(surroundings), host_(setup, surroundings.monitor) {}

  JobEnd run(const Job& job, const io::Progress& progress) override;
  void idle() override { host_.tend(around_.events.has_viewers("frame")); }
  void close() override { host_.close(); }

  RigHost& host() { return host_; }

 private:
  Surroundings around_;
  RigHost host_;
};

}  // namespace metarig::daemon
