#pragma once

#include <filesystem>

namespace metarig::io {

// Makes room for another file of this name, and loses nothing: the file moves to
// replaced/NAME-HASH.EXT in `folder`, and a warning says so. Does nothing if it is not there.
void keep_as_replaced(const std::filesystem::path& file, const std::filesystem::path& folder);

inline void keep_as_replaced(const std::filesystem::path& file) {
  keep_as_replaced(file, file.parent_path());
}

}  // namespace metarig::io
