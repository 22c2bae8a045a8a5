#include "io/storage/zip.h"

#include <archive.h>
#include <archive_entry.h>

#include <memory>

#include "io/error.h"
#include "io/storage/utf8_locale.h"

namespace metarig::io {

std::map<std::string, std::string> unzip(std::string_view bytes, const std::string& origin,
                                         std::uintmax_t max_bytes) {
  const Utf8Locale locale;
  const std::unique_ptr<archive, decltype(&archive_read_free)> zip(archive_read_new(),
                                                                   archive_read_free);
  const auto require = [&](bool sound) {
    if (sound) return;
    const char* cause = archive_error_string(zip.get());
    throw InputError("{}: is truncated or damaged ({})", origin,
                     cause == nullptr ? "unreadable" : cause);
  };
  archive_read_support_format_zip_seekable(zip.get());
  require(archive_read_open_memory(zip.get(), bytes.data(), bytes.size()) == ARCHIVE_OK);

  std::map<std::string, std::string> files;
  std::string block(1 << 16, '\0');
  std::uintmax_t total = 0;
  archive_entry* entry = nullptr;
  for (int status = 0; (status = archive_read_next_header(zip.get(), &entry)) != ARCHIVE_EOF;) {
    require(status >= ARCHIVE_WARN);
    const char* name = archive_entry_pathname(entry);
    if (name == nullptr || archive_entry_filetype(entry) != AE_IFREG) continue;
    std::string& content = files[name] = {};
    while (const la_ssize_t count = archive_read_data(zip.get(), block.data(), block.size())) {
      require(count > 0);
      total += count;
      if (total > max_bytes) {
        throw InputError("{}: unpacks to more than the limit of {} bytes", origin, max_bytes);
      }
      content.append(block, 0, count);
    }
  }
  return files;
}

}  // namespace metarig::io
