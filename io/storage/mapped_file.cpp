#include "io/storage/mapped_file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <string>

#include "io/storage/files.h"

namespace metarig::io {

FileBytes map_file(const std::filesystem::path& file, std::uintmax_t max_unmapped_bytes) {
  constexpr off_t kLeastMappedBytes = 1 << 20;
  require_readable(file);
  struct stat status {};
  if (stat(file.c_str(), &status) == 0 && S_ISREG(status.st_mode) &&
      status.st_size >= kLeastMappedBytes) {
    const Descriptor descriptor(open(file.c_str(), O_RDONLY | O_CLOEXEC));
    const auto size = static_cast<std::size_t>(status.st_size);
    if (void* start = mmap(nullptr, size, PROT_READ, MAP_PRIVATE, descriptor.get(), 0);
        start != MAP_FAILED) {
      const std::shared_ptr<void> mapping(start, [size](void* mapped) { munmap(mapped, size); });
      return {{static_cast<const char*>(start), size}, mapping};
    }
  }
  const auto whole = std::make_shared<const std::string>(read_file(file, max_unmapped_bytes));
  return {*whole, whole};
}

}  // namespace metarig::io
