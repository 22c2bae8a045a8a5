#include "daemon/folder_listing.h"

#include <algorithm>
#include <filesystem>
#include <nlohmann/json.hpp>
#include <utility>
#include <vector>

#include "daemon/jobs/job.h"
#include "io/error.h"

namespace metarig::daemon {

io::Json list_folder_near(const std::string& path) {
  constexpr std::size_t kMostNames = 500;
  std::error_code error;
  std::filesystem::path folder = absolute_path(path.empty() ? "." : path);
  while (!is_directory(folder, error) && folder.has_relative_path()) folder = folder.parent_path();

  std::vector<std::pair<bool, std::string>> entries;  // whether it is a file, and its name
  for (const auto& entry : std::filesystem::directory_iterator(folder, error)) {
    std::error_code broken_link;
    std::string name = entry.path().filename();
    if (name.starts_with('.')) continue;
    entries.emplace_back(!entry.is_directory(broken_link), std::move(name));
  }
  if (error) throw io::InputError("{}: {}", folder.string(), error.message());
  std::ranges::sort(entries);
  const std::size_t more = entries.size() - std::min(entries.size(), kMostNames);
  entries.resize(entries.size() - more);

  std::vector<std::string> folders;
  std::vector<std::string> files;
  for (const auto& [is_file, name] : entries) (is_file ? files : folders).push_back(name);
  return {{"folder", folder.string()}, {"folders", folders}, {"files", files}, {"more", more}};
}

}  // namespace metarig::daemon
