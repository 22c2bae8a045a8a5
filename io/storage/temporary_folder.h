#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace metarig::io {

// A new folder that only this user can enter, removed with all that it holds.
class TemporaryFolder {
 public:
  // `purpose` becomes a part of its name.
  explicit TemporaryFolder(std::string_view purpose);
  ~TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;

  std::filesystem::path operator/(const std::filesystem::path& name) const { return path_ / name; }

 private:
  std::string path_;
};

}  // namespace metarig::io
