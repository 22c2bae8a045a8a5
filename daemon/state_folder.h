#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "daemon/jobs/job.h"

namespace metarig::daemon {

// Where a daemon keeps everything.
class StateFolder {
 public:
  explicit StateFolder(const std::filesystem::path& root);

  const std::filesystem::path& root() const { return root_; }
  std::filesystem::path token() const { return root_ / "token"; }
  std::filesystem::path address() const { return root_ / "address"; }
  std::filesystem::path database() const { return root_ / "queue.sqlite"; }
  std::filesystem::path log() const { return root_ / "logs" / "daemon.log"; }
  std::filesystem::path job_folder(JobId id) const { return root_ / "jobs" / std::to_string(id); }

  // Whether `file` is the token, the address or part of the database.
  bool is_private(const std::filesystem::path& file) const;
  // The file that `name` leads to, if after all links it is a plain, public file in this folder.
  std::optional<std::filesystem::path> servable(const std::filesystem::path& name) const;
  // The servable files in the job's folder or at its `out`, named from the root.
  std::vector<std::string> files_of(const Job& job) const;

 private:
  std::filesystem::path root_;
};

}  // namespace metarig::daemon
