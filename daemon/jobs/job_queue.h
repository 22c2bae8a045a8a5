#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <thread>
#include <vector>

#include "daemon/jobs/activity.h"
#include "daemon/jobs/job_store.h"
#include "io/progress.h"

namespace metarig::daemon {

inline constexpr std::size_t kMaxUnfinishedJobs = 1000;

class UnknownJob : public io::Error {
 public:
  explicit UnknownJob(JobId id) : Error("there is no job {}", id) {}
};

// The queue's state rules out what was asked.
class QueueConflict : public io::Error {
 public:
  using Error::Error;
};

struct JobEnd {
  io::Json result;
  std::string failure;  // of a job that got to its end, and found something wrong
};

// Does a queue's jobs. All calls come from one thread, which is therefore the devices' thread.
class Worker {
 public:
  virtual ~Worker() = default;

  // For a job that was interrupted, it is simply called again.
  virtual JobEnd run(const Job& job, const io::Progress& progress) = 0;
  // A few times a second while no job runs. It must not throw.
  virtual void idle() = 0;
  // The last call. It must not throw.
  virtual void close() = 0;
};

// Runs jobs one at a time in order of submission, and takes up those that an earlier daemon left.
// A paused job lets later ones pass, except those that read its output or replace its input.
// Thread-safe.
class JobQueue {
 public:
  using Observer = std::function<void(const Job&)>;
  // Checks and completes a request, given its id-to-be and the unfinished jobs ahead of it.
  using Admission = std::function<io::Json(JobId, const std::vector<Job>&)>;

  // With `hold`, the jobs found in the store start out paused.
  JobQueue(JobStore& store, Worker& worker, Observer on_change, bool hold = false);
  // Stops the running job at its next safe point, for the next daemon to continue.
  ~JobQueue();

  Job submit(const Admission& admit);
  // A running job obeys at its next safe point; until then it is `stopping`.
  Job pause(JobId id);
  Job cancel(JobId id);
  Job resume(JobId id);

  // Has the worker's idle() called at once, unless a job is due.
  void nudge();

  Job find(JobId id);
  // As JobStore::latest().
  std::vector<Job> latest(int limit, JobId before, const std::string& without = "");
  const Activity& activity() const { return activity_; }

 private:
  Job stop(JobId id, JobState destination);
  void work();
  std::optional<Job> start_next();
  void run(const Job& job);
  void end_run(JobId id, JobState state, JobEnd end);

  // These need `mutex_` held.
  Job unfinished(JobId id);
  void find_held_back();
  void commit(const Job& job);
  void commit_or_defer(const Job& job);
  void save_deferred();
  void publish(const Job& job);

  JobStore& store_;
  Worker& worker_;
  Observer on_change_;
  Activity activity_;

  std::mutex admission_mutex_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::map<JobId, Job> jobs_;               // the unfinished and the deferred
  std::set<JobId> deferred_;                // changes that the disk would not take yet
  std::map<JobId, std::string> held_back_;  // the queued jobs that wait for a paused one, and why
  bool nudged_ = false;
  std::atomic<bool> interrupt_ = false;
  std::atomic<bool> closing_ = false;
  std::jthread thread_;
};

}  // namespace metarig::daemon
