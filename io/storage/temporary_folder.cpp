#include "io/storage/temporary_folder.h"

#include <fmt/format.h>

#include <cerrno>
#include <cstdlib>

#include "io/storage/files.h"

namespace metarig::io {

TemporaryFolder::TemporaryFolder(std::string_view purpose)
    : path_(std::filesystem::temp_directory_path() / fmt::format("metarig-{}-XXXXXX", purpose)) {
  if (mkdtemp(path_.data()) == nullptr) throw_write_error(path_, errno);
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace metarig::io
