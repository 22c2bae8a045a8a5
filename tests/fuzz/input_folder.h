#pragma once

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string_view>

#include "tests/fuzz/fuzzer.h"

namespace metarig::tests {

// An empty folder for one input, removed with it.
class InputFolder {
 public:
  InputFolder() {
    std::string pattern = std::filesystem::temp_directory_path() / "metarig-fuzz-XXXXXX";
    expect(mkdtemp(pattern.data()) != nullptr);
    path_ = pattern;
  }
  ~InputFolder() { std::filesystem::remove_all(path_); }
  InputFolder(const InputFolder&) = delete;
  InputFolder& operator=(const InputFolder&) = delete;

  std::filesystem::path operator/(const char* name) const { return path_ / name; }
  std::filesystem::path write(const char* name, std::string_view bytes) const {
    std::ofstream(path_ / name, std::ios::binary) << bytes;
    return path_ / name;
  }

 private:
  std::filesystem::path path_;
};

}  // namespace metarig::tests
