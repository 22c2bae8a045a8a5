#include "tests/support/support.h"

#include <cstdlib>
#include <iostream>

#include "io/storage/files.h"

namespace metarig::tests {

Scratch::Scratch() {
  std::string pattern = std::filesystem::temp_directory_path() / "metarig-test-XXXXXX";
  REQUIRE(mkdtemp(pattern.data()) != nullptr);
  path_ = pattern;
}

Scratch::~Scratch() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::filesystem::path Scratch::write(const std::filesystem::path& name,
                                     std::string_view bytes) const {
  io::write_atomically(path_ / name, bytes);
  return path_ / name;
}

std::filesystem::path project_file(const std::filesystem::path& name) {
  // Test programs live in <project>/<build folder>/bin.
  return (io::program_folder() / "../.." / name).lexically_normal();
}

std::optional<std::filesystem::path> shared_data(const std::filesystem::path& name) {
  const auto file = project_file("../shared/data" / name);
  if (std::filesystem::exists(file)) return file;
  if (std::getenv("CI") != nullptr) FAIL("CI needs " << file);
  std::cout << "SKIPPED: no " << file << "\n";
  return std::nullopt;
}

}  // namespace metarig::tests
