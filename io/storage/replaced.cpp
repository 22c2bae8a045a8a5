#include "io/storage/replaced.h"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "io/storage/files.h"
#include "io/storage/hash.h"

namespace metarig::io {

void keep_as_replaced(const std::filesystem::path& file, const std::filesystem::path& folder) {
  if (!is_regular_file(file)) return;
  const std::filesystem::path kept = folder / "replaced" /
                                     fmt::format("{}-{:.12}{}", file.stem().string(),
                                                 sha256_of_file(file), file.extension().string());
  require_writable(kept);
  std::error_code error;
  std::filesystem::rename(file, kept, error);
  if (error) throw_write_error(kept, error.value());
  std::filesystem::remove(file);  // renaming does nothing when both are links to one file
  spdlog::warn("the earlier {} is kept as {}", file.filename().string(), kept.string());
}

}  // namespace metarig::io
