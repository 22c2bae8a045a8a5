#include "io/storage/files.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "io/error.h"

namespace metarig::io {
namespace {

std::string describe_errno(int number) { return std::generic_category().message(number); }

std::filesystem::path folder_of(const std::filesystem::path& file) {
  return file.has_parent_path() ? file.parent_path() : ".";
}

// The draft has one name, so that the next writer clears what a killed one left. Its lock makes
// writers of the same file take turns.
Descriptor open_draft(const std::filesystem::path& draft, int mode) {
  for (;;) {
    Descriptor opened(open(draft.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, mode));
    if (!opened) return opened;
    while (flock(opened.get(), LOCK_EX) != 0 && errno == EINTR) continue;
    std::error_code gone;
    const bool still_the_draft =
        std::filesystem::equivalent(draft, fmt::format("/proc/self/fd/{}", opened.get()), gone);
    if (still_the_draft) return ftruncate(opened.get(), 0) == 0 ? std::move(opened) : Descriptor();
  }
}

}  // namespace

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

void require_readable(const std::filesystem::path& file) {
  if (access(file.c_str(), R_OK) != 0) {
    throw InputError("{}: cannot read it: {}", file.string(), describe_errno(errno));
  }
  if (std::filesystem::is_directory(file)) {
    throw InputError("{}: is a folder, but a file is needed", file.string());
  }
}

void require_writable(const std::filesystem::path& file) {
  std::error_code error;
  const auto existing = std::filesystem::status(file, error);
  if (!file.has_filename() || (exists(existing) && !is_regular_file(existing))) {
    throw InputError("{}: cannot write it: it is a folder or a device, not a file", file.string());
  }
  std::filesystem::create_directories(folder_of(file), error);
  if (error == std::errc::no_space_on_device) throw_write_error(file, ENOSPC);
  if (error || access(folder_of(file).c_str(), W_OK) != 0) {
    throw InputError("{}: cannot write in its folder: {}", file.string(),
                     error ? error.message() : describe_errno(errno));
  }
}

std::string read_file(const std::filesystem::path& file, std::uintmax_t max_bytes) {
  require_readable(file);
  const auto check_size = [&](std::uintmax_t size) {
    if (size <= max_bytes) return;
    throw InputError("{}: is larger than the limit of {} bytes for this kind of file",
                     file.string(), max_bytes);
  };
  if (std::filesystem::is_regular_file(file)) check_size(std::filesystem::file_size(file));

  const Descriptor descriptor(open(file.c_str(), O_RDONLY | O_CLOEXEC));
  std::string bytes;
  std::array<char, 1 << 16> block{};
  for (;;) {
    const ssize_t count = read(descriptor.get(), block.data(), block.size());
    if (count == 0) return bytes;
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) throw InputError("{}: cannot read it: {}", file.string(), describe_errno(errno));
    check_size(bytes.size() + count);
    bytes.append(block.data(), count);
  }
}

void throw_write_error(const std::filesystem::path& file, int error_number) {
  if (error_number == ENOSPC || error_number == EDQUOT || error_number == EFBIG) {
    throw NeedsAttention(
        "{}: the disk is full ({}); earlier results are intact, so free some "
        "space and run again",
        file.string(), describe_errno(error_number));
  }
  throw Error("{}: cannot write it: {}", file.string(), describe_errno(error_number));
}

void write_all(const Descriptor& descriptor, std::string_view bytes,
               const std::filesystem::path& file) {
  while (!bytes.empty()) {
    const ssize_t count = write(descriptor.get(), bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) throw_write_error(file, errno);
    if (count > 0) bytes.remove_prefix(count);
  }
}

AtomicFile::AtomicFile(std::filesystem::path file, int mode)
    : file_(std::move(file)),
      draft_(folder_of(file_) / ("." + file_.filename().string() + ".draft")) {
  require_writable(file_);
  descriptor_ = open_draft(draft_, mode);
  if (!descriptor_) throw_write_error(file_, errno);
}

AtomicFile::~AtomicFile() {
  if (descriptor_) unlink(draft_.c_str());
}

void AtomicFile::append(std::string_view bytes) { write_all(descriptor_, bytes, file_); }

void AtomicFile::reserve(std::uintmax_t total_bytes) {
  const int error = posix_fallocate(descriptor_.get(), 0, static_cast<off_t>(total_bytes));
  if (error != 0) throw_write_error(file_, error);
}

void AtomicFile::commit() {
  if (fsync(descriptor_.get()) != 0 || rename(draft_.c_str(), file_.c_str()) != 0) {
    throw_write_error(file_, errno);
  }
  descriptor_ = Descriptor();
  const Descriptor folder(open(folder_of(file_).c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (folder) fsync(folder.get());
}

void write_atomically(const std::filesystem::path& file, std::string_view bytes) {
  AtomicFile output(file);
  output.append(bytes);
  output.commit();
}

std::filesystem::path program_folder() {
  return std::filesystem::read_symlink("/proc/self/exe").parent_path();
}

void require_known_version(const std::filesystem::path& file, double version, int newest) {
  if (version <= newest) return;
  throw InputError("{}: has format_version {}, but this metarig reads up to {}: upgrade it",
                   file.string(), version, newest);
}

}  // namespace metarig::io
