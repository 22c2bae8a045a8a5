#pragma once

#include <doctest/doctest.h>

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace metarig::tests {

// A folder of its own for one test, removed with it.
class Scratch {
 public:
  Scratch();
  ~Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path operator/(const std::filesystem::path& name) const { return path_ / name; }
  std::filesystem::path write(const std::filesystem::path& name, std::string_view bytes) const;

 private:
  std::filesystem::path path_;
};

// A file of this project, such as "configs/rigs/sim-ideal.toml".
std::filesystem::path project_file(const std::filesystem::path& name);

// A file of the reference data in ../shared/data. Without it the test is reported as skipped,
// or as failed in CI.
std::optional<std::filesystem::path> shared_data(const std::filesystem::path& name);

}  // namespace metarig::tests

// Checks that `expression` throws `Type` with `part` in its message.
#define CHECK_FAILS_WITH(expression, Type, part) \
  CHECK_THROWS_WITH_AS((void)(expression), doctest::Contains(part), Type)
