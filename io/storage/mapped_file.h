#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string_view>

namespace metarig::io {

struct FileBytes {
  std::string_view bytes;
  std::shared_ptr<const void> owner;  // keeps them alive
};

// Of a large file, only the parts that are used are ever read. What cannot be mapped, such as a
// pipe, is read whole, up to `max_unmapped_bytes`.
FileBytes map_file(const std::filesystem::path& file, std::uintmax_t max_unmapped_bytes);

}  // namespace metarig::io
