#include "io/storage/append_log.h"

#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <sys/file.h>
#include <unistd.h>

#include <cstring>
#include <utility>

#include "io/error.h"
#include "io/storage/hash.h"

namespace metarig::io {
namespace {

constexpr std::size_t kChecksumBytes = 16;
// A kill loses nothing; a power cut loses the entries since the last sync.
constexpr std::chrono::seconds kSyncInterval{2};

std::string entry_checksum(std::string_view bytes) {
  return sha256(bytes).substr(0, kChecksumBytes);
}

}  // namespace

AppendLog::AppendLog(std::filesystem::path file, std::string header, std::size_t entry_bytes,
                     std::string work, Foreign foreign)
    : path_(std::move(file)),
      header_(std::move(header)),
      entry_bytes_(entry_bytes),
      work_(std::move(work)) {
  open_locked();
  const std::string found = read_bytes(0, header_.size());
  if (found != header_ && foreign == Foreign::kSetAside) make_way_for_own(found);
  if (read_bytes(0, header_.size()) != header_) {
    truncate_to(0);
    write_all(file_, header_, path_);
  }
  int sound = 0;
  for (;; ++sound) {
    const std::string entry = read_bytes(offset_of_entry(sound), entry_bytes_ + kChecksumBytes);
    if (entry.size() < entry_bytes_ + kChecksumBytes) break;
    if (!entry.ends_with(entry_checksum({entry.data(), entry_bytes_}))) break;
  }
  keep_first(sound);
}

void AppendLog::make_way_for_own(const std::string& found_header) {
  const auto shelf_for = [&](const std::string& header) {
    return fmt::format("{}.{:.8}", path_.string(), sha256(header));
  };
  if (std::filesystem::file_size(path_) > header_.size()) {
    spdlog::warn("{} belongs to another {}; it waits as {} for that one to be resumed",
                 path_.string(), work_, shelf_for(found_header));
    std::filesystem::rename(path_, shelf_for(found_header));
  }
  std::error_code never_shelved;
  std::filesystem::rename(shelf_for(header_), path_, never_shelved);
  open_locked();
}

void AppendLog::open_locked() {
  file_ = Descriptor();
  file_ = Descriptor(open(path_.c_str(), O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0666));
  if (!file_) throw_write_error(path_, errno);
  if (flock(file_.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw Error("{}: another {} is writing it", path_.string(), work_);
  }
}

std::size_t AppendLog::offset_of_entry(int index) const {
  return header_.size() + index * (entry_bytes_ + kChecksumBytes);
}

void AppendLog::truncate_to(std::size_t bytes) {
  if (ftruncate(file_.get(), static_cast<off_t>(bytes)) != 0) throw_write_error(path_, errno);
}

std::string AppendLog::read_bytes(std::size_t offset, std::size_t count) const {
  std::string bytes(count, '\0');
  const ssize_t read = pread(file_.get(), bytes.data(), count, static_cast<off_t>(offset));
  if (read < 0) throw Error("{}: cannot read it: {}", path_.string(), std::strerror(errno));
  bytes.resize(read);
  return bytes;
}

void AppendLog::append(std::string entry) {
  entry += entry_checksum(entry);
  write_all(file_, entry, path_);
  ++size_;
  const auto now = std::chrono::steady_clock::now();
  if (now - synced_at_ < kSyncInterval) return;
  if (fdatasync(file_.get()) != 0) throw_write_error(path_, errno);
  synced_at_ = now;
}

std::string AppendLog::read(int index) const {
  std::string entry = read_bytes(offset_of_entry(index), entry_bytes_);
  if (entry.size() < entry_bytes_) throw Error("{}: it was cut short", path_.string());
  return entry;
}

void AppendLog::keep_first(int count) {
  truncate_to(offset_of_entry(count));
  size_ = count;
}

void AppendLog::remove() { std::filesystem::remove(path_); }

}  // namespace metarig::io
