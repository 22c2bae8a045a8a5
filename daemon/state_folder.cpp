#include "daemon/state_folder.h"

#include <set>

namespace metarig::daemon {

StateFolder::StateFolder(const std::filesystem::path& root)
    : root_(std::filesystem::weakly_canonical(std::filesystem::absolute(root))) {
  if (!root_.has_filename()) root_ = root_.parent_path();
}

bool StateFolder::is_private(const std::filesystem::path& file) const {
  std::error_code ignored;
  const auto real = std::filesystem::weakly_canonical(file, ignored);
  return real == token() || real == address() || real.string().starts_with(database().string());
}

std::optional<std::filesystem::path> StateFolder::servable(
    const std::filesystem::path& name) const {
  std::error_code error;
  const auto file = std::filesystem::canonical(root_ / name, error);
  // Drafts of files that are still being written start with a dot.
  if (error || !is_within(file, root_) || !is_regular_file(file, error) || is_private(file) ||
      file.filename().string().starts_with('.')) {
    return std::nullopt;
  }
  return file;
}

std::vector<std::string> StateFolder::files_of(const Job& job) const {
  std::set<std::string> names;
  const auto consider = [&](const std::filesystem::path& name) {
    if (const auto file = servable(name)) names.insert(file->lexically_relative(root_).string());
  };
  consider(job.out());
  for (const auto& folder : {job_folder(job.id), job.out()}) {
    std::error_code not_a_folder;
    for (const auto& entry : std::filesystem::directory_iterator(folder, not_a_folder)) {
      consider(entry.path());
    }
  }
  return {names.begin(), names.end()};
}

}  // namespace metarig::daemon
