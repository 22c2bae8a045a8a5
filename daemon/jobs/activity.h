#pragma once

#include <chrono>
#include <map>
#include <mutex>
#include <string>

#include "daemon/jobs/job.h"
#include "io/progress.h"

namespace metarig::daemon {

// What the queue is doing, behind a lock of its own that is never held across a call to the disk
// or a device, so that asking for the status never waits for one.
class Activity {
 public:
  // `running` may be null. `held_back` says why a queued job cannot have its turn.
  void set_queue(const Job* running, int queued, int paused,
                 const std::map<JobId, std::string>& held_back);
  void set_step(const io::Step& step);

  // {"job": the running one with its `progress`, or null; "queued": n; "paused": n;
  //  "held_back": the reasons by job}
  io::Json to_json() const;

 private:
  using Clock = std::chrono::steady_clock;

  struct Stage {
    std::string name;
    std::int64_t done = 0;
    std::int64_t total = 0;
    // A resumed stage starts part of the way through, which must not count towards its speed.
    std::int64_t first_done = 0;
    Clock::time_point began;
    Clock::time_point advanced;
  };

  io::Json progress() const;

  mutable std::mutex mutex_;
  io::Json running_;
  int queued_ = 0;
  int paused_ = 0;
  io::Json held_back_ = io::Json::object();
  Stage stage_;
};

}  // namespace metarig::daemon
