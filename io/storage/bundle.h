#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <string>
#include <vector>

// Files that belong together, whether they lie in a folder or in an archive.
namespace metarig::io {

inline constexpr std::uintmax_t kMaxBundleBytes = std::uintmax_t{2} << 30;

struct Member {
  std::string origin;  // names it in messages
  std::string bytes;
};

// By member_key().
using Bundle = std::map<std::string, Member>;

// The file's name in lower case, without folders or ".gz".
std::string member_key(const std::filesystem::path& file);

// Whether a file system or a desktop left it there: ".DS_Store", "._photo.png", "Thumbs.db".
bool is_clutter(const std::filesystem::path& file);

// False, without throwing, for a broken link or a path that may not be looked at.
bool is_folder(const std::filesystem::path& path);

// What lies directly in a folder, sorted, without clutter.
std::vector<std::filesystem::path> list_folder(const std::filesystem::path& folder);

// The members whose keys are wanted: from a folder, where they may be gzipped, or from a tar or
// zip archive. An archive is read to its end, so that damage anywhere in it is noticed.
Bundle read_bundle(const std::filesystem::path& path,
                   const std::function<bool(const std::string&)>& wanted);

}  // namespace metarig::io
