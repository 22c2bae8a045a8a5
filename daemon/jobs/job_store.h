#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "daemon/jobs/database.h"
#include "daemon/jobs/job.h"

namespace metarig::daemon {

// The queue and the history. A change is on the disk when its call returns. Thread-safe.
class JobStore {
 public:
  explicit JobStore(const std::filesystem::path& file);

  JobId next_id();
  void save(const Job& job);
  std::optional<Job> find(JobId id);
  // Oldest first.
  std::vector<Job> unfinished();
  // Newest first, with ids below `before`. `without` lists kinds to leave out, between commas.
  std::vector<Job> latest(int limit, JobId before, const std::string& without = "");

  // What a job's calibration or check found; see calibration_history.h.
  void save_measurement(JobId id, const io::Json& entry);
  // The latest `limit`, oldest first.
  std::vector<io::Json> measurements(int limit);

 private:
  std::vector<Job> select(const std::string& clauses, const std::vector<io::Json>& parameters);

  Database database_;
};

}  // namespace metarig::daemon
