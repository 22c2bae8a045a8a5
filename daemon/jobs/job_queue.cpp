#include "daemon/jobs/job_queue.h"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "drivers/device_error.h"
#include "io/storage/provenance.h"
#include "io/system/memory.h"

namespace metarig::daemon {
namespace {

constexpr std::chrono::milliseconds kIdleTick{200};

void move_to(Job& job, JobState state, std::string message = "") {
  job.state = state;
  job.stopping.reset();
  job.message = std::move(message);
  if (is_finished(state)) job.finished = io::utc_timestamp();
}

void log_change(const Job& job) {
  if (job.stopping) return;
  const auto level = job.state == JobState::kFailed ? spdlog::level::err
                     : job.message.empty()          ? spdlog::level::info
                                                    : spdlog::level::warn;
  spdlog::log(level, "job {} ({}) {}{}{}", job.id, job.kind(), state_name(job.state),
              job.message.empty() ? "" : ": ", job.message);
}

std::optional<std::string> reason_to_wait(const Job& job, const Job& earlier) {
  const auto reason = [&](const char* verb, const std::filesystem::path& file) {
    return fmt::format("job {} is {}, and is still to {} {}", earlier.id,
                       earlier.state == JobState::kPaused ? "paused" : "held back", verb,
                       file.string());
  };
  for (const auto& file : inputs_of(job.request)) {
    if (earlier.writes(file)) return reason("write", file);
  }
  for (const auto& file : inputs_of(earlier.request)) {
    if (job.writes(file)) return reason("read", file);
  }
  return std::nullopt;
}

}  // namespace

JobQueue::JobQueue(JobStore& store, Worker& worker, Observer on_change, bool hold)
    : store_(store), worker_(worker), on_change_(std::move(on_change)) {
  for (Job& job : store_.unfinished()) {
    // Whoever asked for it may no longer be watching the bench.
    if (job.kind() == "move")
      move_to(job, JobState::kFailed, "the daemon ended before this move did");
    if (job.state == JobState::kRunning) move_to(job, job.stopping.value_or(JobState::kQueued));
    if (hold && job.state == JobState::kQueued) move_to(job, JobState::kPaused, "held at start");
    commit_or_defer(job);
  }
  thread_ = std::jthread([this] { work(); });
}

JobQueue::~JobQueue() {
  const std::scoped_lock lock(mutex_);
  closing_ = true;
  wake_.notify_one();
}

Job JobQueue::submit(const Admission& admit) {
  const std::scoped_lock turn(admission_mutex_);
  std::unique_lock lock(mutex_);
  if (jobs_.size() >= kMaxUnfinishedJobs) {
    throw QueueConflict("the queue is full, with {} unfinished jobs", kMaxUnfinishedJobs);
  }
  std::vector<Job> ahead;
  ahead.reserve(jobs_.size());
  for (const auto& [id, job] : jobs_) ahead.push_back(job);
  lock.unlock();

  Job job{.id = store_.next_id(), .submitted = io::utc_timestamp()};
  job.request = admit(job.id, ahead);
  lock.lock();
  commit(job);
  return job;
}

Job JobQueue::pause(JobId id) { return stop(id, JobState::kPaused); }

Job JobQueue::cancel(JobId id) { return stop(id, JobState::kCancelled); }

Job JobQueue::stop(JobId id, JobState destination) {
  const std::scoped_lock lock(mutex_);
  Job job = unfinished(id);
  if (job.state == destination || job.stopping == JobState::kCancelled) return job;
  if (job.state == JobState::kRunning) {
    job.stopping = destination;
    interrupt_ = true;
  } else {
    move_to(job, destination);
  }
  commit_or_defer(job);
  return job;
}

Job JobQueue::resume(JobId id) {
  const std::scoped_lock lock(mutex_);
  Job job = unfinished(id);
  if (job.stopping == JobState::kCancelled) throw QueueConflict("job {} is being cancelled", id);
  if (job.stopping) {
    // If it has stopped already, it is queued again as after any other interruption.
    job.stopping.reset();
    interrupt_ = false;
  } else if (job.state == JobState::kPaused) {
    move_to(job, JobState::kQueued);
  } else {
    return job;
  }
  commit_or_defer(job);
  return job;
}

void JobQueue::nudge() {
  const std::scoped_lock lock(mutex_);
  nudged_ = true;
  wake_.notify_one();
}

Job JobQueue::find(JobId id) {
  {
    const std::scoped_lock lock(mutex_);
    if (jobs_.contains(id)) return jobs_.at(id);
  }
  if (auto stored = store_.find(id)) return *stored;
  throw UnknownJob(id);
}

std::vector<Job> JobQueue::latest(int limit, JobId before, const std::string& without) {
  std::vector<Job> jobs = store_.latest(limit, before, without);
  const std::scoped_lock lock(mutex_);
  for (Job& job : jobs) {
    if (deferred_.contains(job.id)) job = jobs_.at(job.id);
  }
  return jobs;
}

void JobQueue::work() {
  while (!closing_) {
    if (const auto job = start_next()) {
      run(*job);
    } else {
      worker_.idle();
    }
  }
  worker_.close();
}

std::optional<Job> JobQueue::start_next() {
  std::unique_lock lock(mutex_);
  save_deferred();
  auto next = jobs_.end();
  wake_.wait_for(lock, kIdleTick, [&] {
    next = std::ranges::find_if(jobs_, [this](const auto& entry) {
      return entry.second.state == JobState::kQueued && !held_back_.contains(entry.first);
    });
    return closing_ || nudged_ || next != jobs_.end();
  });
  nudged_ = false;
  if (closing_ || next == jobs_.end()) return std::nullopt;

  Job job = next->second;
  move_to(job, JobState::kRunning);
  if (job.starts++ == 0) job.started = io::utc_timestamp();
  interrupt_ = false;
  commit_or_defer(job);
  return job;
}

void JobQueue::run(const Job& job) {
  const io::Progress progress([this](const io::Step& step) {
    activity_.set_step(step);
    return !interrupt_ && !closing_;
  });
  try {
    const JobEnd end = worker_.run(job, progress);
    end_run(job.id, end.failure.empty() ? JobState::kSucceeded : JobState::kFailed, end);
  } catch (const io::Cancelled&) {
    end_run(job.id, JobState::kQueued, {});
  } catch (const io::NeedsAttention& error) {
    end_run(job.id, JobState::kPaused, {.failure = error.what()});
  } catch (const drivers::DeviceError& error) {
    end_run(job.id, JobState::kPaused, {.failure = error.what()});
  } catch (const std::exception& error) {
    // The signal that ends the daemon may have hit the job's helper program first.
    end_run(job.id, closing_ ? JobState::kQueued : JobState::kFailed,
            {.failure = io::failure_message(error, "the job")});
  }
}

void JobQueue::end_run(JobId id, JobState state, JobEnd end) {
  const std::scoped_lock lock(mutex_);
  Job job = jobs_.at(id);
  job.result = std::move(end.result);
  const io::Json reached = activity_.to_json().at("job").at("progress");
  if (job.result.is_null() && reached.at("done") > 0) job.result["stopped_at"] = reached;
  move_to(job, is_finished(state) ? state : job.stopping.value_or(state), std::move(end.failure));
  commit_or_defer(job);
  if (state == JobState::kSucceeded) return;
  // After a stop or a stall, nothing may move that was asked for before it.
  std::vector<Job> moves;
  for (const auto& entry : jobs_) {
    const Job& waiting = entry.second;
    if (waiting.kind() == "move" && waiting.state == JobState::kQueued) moves.push_back(waiting);
  }
  for (Job& move : moves) {
    move_to(move, JobState::kCancelled, fmt::format("job {} did not finish", id));
    commit_or_defer(move);
  }
}

Job JobQueue::unfinished(JobId id) {
  const std::optional<Job> job = jobs_.contains(id) ? jobs_.at(id) : store_.find(id);
  if (!job) throw UnknownJob(id);
  if (is_finished(job->state)) {
    throw QueueConflict("job {} is over: its state is {}", id, state_name(job->state));
  }
  return *job;
}

void JobQueue::find_held_back() {
  held_back_.clear();
  std::vector<const Job*> stuck;
  for (const auto& [id, job] : jobs_) {
    if (job.state == JobState::kQueued) {
      for (const Job* earlier : stuck) {
        if (const auto reason = reason_to_wait(job, *earlier)) held_back_.emplace(id, *reason);
      }
    }
    if (job.state == JobState::kPaused || held_back_.contains(id)) stuck.push_back(&job);
  }
}

void JobQueue::commit(const Job& job) {
  store_.save(job);
  deferred_.erase(job.id);
  publish(job);
}

// A full disk pauses a job, and must not also keep the daemon from saying so.
void JobQueue::commit_or_defer(const Job& job) {
  try {
    commit(job);
  } catch (const io::Error& error) {
    spdlog::error("job {}: its state is not saved yet: {}", job.id, error.what());
    deferred_.insert(job.id);
    publish(job);
  }
}

void JobQueue::save_deferred() {
  try {
    while (!deferred_.empty()) commit(Job(jobs_.at(*deferred_.begin())));
  } catch (const io::Error& error) {
    spdlog::debug("{}", error.what());
  }
}

void JobQueue::publish(const Job& job) {
  jobs_[job.id] = job;
  if (is_finished(job.state) && !deferred_.contains(job.id)) jobs_.erase(job.id);

  const Job* running = nullptr;
  std::map<JobState, int> counts;
  for (const auto& [id, other] : jobs_) {
    ++counts[other.state];
    if (other.state == JobState::kRunning) running = &other;
  }
  find_held_back();
  activity_.set_queue(running, counts[JobState::kQueued], counts[JobState::kPaused], held_back_);
  log_change(job);
  on_change_(job);
  wake_.notify_one();
}

}  // namespace metarig::daemon
