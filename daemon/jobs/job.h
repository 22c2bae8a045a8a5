#pragma once

#include <cstdint>
#include <filesystem>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <vector>

#include "io/json.h"

namespace metarig::daemon {

using JobId = std::int64_t;

//     queued ──▶ running ──▶ succeeded, failed
//      ▲  │         │
//      │  ▼         │        Any unfinished job can be cancelled. A running job
//     paused ◀──────┘        whose daemon ends is queued again by the next one.
enum class JobState { kQueued, kRunning, kPaused, kSucceeded, kFailed, kCancelled };

std::string state_name(JobState state);
JobState state_named(const std::string& name);
inline bool is_finished(JobState state) { return state >= JobState::kSucceeded; }

// NOLINTNEXTLINE(bugprone-exception-escape): the check misreads Json's noexcept members
struct Job {
  JobId id = 0;
  io::Json request;  // checked, with absolute paths
  JobState state = JobState::kQueued;
  // Where a running job was told to go at its next safe point: paused or cancelled.
  std::optional<JobState> stopping;
  std::string message;  // why it is paused or has failed
  io::Json result;
  int starts = 0;
  std::string submitted;
  std::string started;
  std::string finished;

  std::string kind() const { return request.value("kind", ""); }
  std::string name() const { return request.value("name", ""); }
  // Empty for a job that writes nothing.
  std::filesystem::path out() const { return request.value("out", ""); }
  // Whether `file` is `out` or lies in it.
  bool writes(const std::filesystem::path& file) const;
};

void to_json(io::Json& json, const Job& job);

// The files and folders that a request reads.
std::vector<std::filesystem::path> inputs_of(const io::Json& request);
// From the working folder, or for "~" and "~/…" from the home folder.
std::filesystem::path absolute_path(const std::string& name);
// The request with each of its paths made absolute.
io::Json with_absolute_paths(io::Json request);

// Compares names only.
bool is_within(const std::filesystem::path& file, const std::filesystem::path& folder);

}  // namespace metarig::daemon
