#include "daemon/jobs/activity.h"

#include "io/duration.h"

namespace metarig::daemon {

void Activity::set_queue(const Job* running, int queued, int paused,
                         const std::map<JobId, std::string>& held_back) {
  const std::scoped_lock lock(mutex_);
  running_ = nullptr;
  if (running != nullptr) {
    running_ = {{"id", running->id}, {"kind", running->kind()}, {"name", running->name()}};
  } else {
    stage_ = {};
  }
  queued_ = queued;
  paused_ = paused;
  held_back_.clear();
  for (const auto& [id, reason] : held_back) held_back_[std::to_string(id)] = reason;
}

void Activity::set_step(const io::Step& step) {
  const std::scoped_lock lock(mutex_);
  const auto now = Clock::now();
  if (step.stage != stage_.name || step.total != stage_.total || step.done < stage_.done) {
    stage_ = {std::string(step.stage), step.done, step.total, step.done, now, now};
  } else if (step.done > stage_.done) {
    stage_.done = step.done;
    stage_.advanced = now;
  }
}

io::Json Activity::progress() const {
  io::Json remaining;
  if (stage_.total > 0 && stage_.done > stage_.first_done) {
    const io::Seconds each =
        io::Seconds(stage_.advanced - stage_.began) / (stage_.done - stage_.first_done);
    remaining = (each * (stage_.total - stage_.done)).count();
  }
  return {{"stage", stage_.name},
          {"done", stage_.done},
          {"total", stage_.total},
          {"remaining_s", remaining}};
}

io::Json Activity::to_json() const {
  const std::scoped_lock lock(mutex_);
  io::Json job = running_;
  if (!job.is_null()) job["progress"] = progress();
  return {{"job", job}, {"queued", queued_}, {"paused", paused_}, {"held_back", held_back_}};
}

}  // namespace metarig::daemon
