#include "io/storage/append_log.h"

#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <sys/file.h>
#include <unistd.h>

#include <cctype>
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
  if (is_own_header_damaged(found)) {
    spdlog::warn("{}: its first line was damaged, and has been mended", path_.string());
    write_bytes(0, header_);
  } else if (found != header_ && foreign == Foreign::kSetAside) {
    make_way_for_own(found);
  }
  if (read_bytes(0, header_.size()) != header_) {
    truncate_to(0);
    write_bytes(0, header_);
  }
  find_sound_entries();
}

// Another work's header differs throughout its hash, and another format's in its version.
bool AppendLog::is_own_header_damaged(const std::string& found_header) const {
  constexpr std::string_view kVersionMark = "format_version ";
  if (found_header.size() != header_.size()) return false;
  int wrong_bytes = 0;
  for (std::size_t i = 0; i < header_.size(); ++i) {
    if (found_header[i] == header_[i]) continue;
    const bool is_version = std::string_view(header_).substr(0, i).ends_with(kVersionMark);
    if (is_version && std::isdigit(static_cast<unsigned char>(found_header[i])) != 0) return false;
    ++wrong_bytes;
  }
  return wrong_bytes == 1;
}

void AppendLog::find_sound_entries() {
  int whole = 0;
  for (;; ++whole) {
    const std::string entry = read_bytes(offset_of_entry(whole), entry_bytes_ + kChecksumBytes);
    if (entry.size() < entry_bytes_ + kChecksumBytes) break;
    if (entry.ends_with(entry_checksum({entry.data(), entry_bytes_}))) {
      extent_ = whole + 1;
    } else {
      gaps_.push_back(whole);
    }
  }
  if (!gaps_.empty()) {
    spdlog::warn(
        "{}: {} of its {} entries {} damaged, and will be taken again; the first is entry {}",
        path_.string(), gaps_.size(), whole, gaps_.size() == 1 ? "is" : "are", gaps_[0]);
  }
  keep_first(extent_);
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
  file_ = Descriptor(open(path_.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666));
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

void AppendLog::write_bytes(std::size_t offset, std::string_view bytes) {
  if (lseek(file_.get(), static_cast<off_t>(offset), SEEK_SET) < 0) throw_write_error(path_, errno);
  write_all(file_, bytes, path_);
}

void AppendLog::append(std::string entry) {
  entry += entry_checksum(entry);
  write_bytes(offset_of_entry(size_), entry);
  if (gaps_.empty()) {
    ++extent_;
  } else {
    gaps_.erase(gaps_.begin());
  }
  size_ = gaps_.empty() ? extent_ : gaps_.front();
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
  extent_ = count;
  std::erase_if(gaps_, [&](int gap) { return gap >= count; });
  size_ = gaps_.empty() ? extent_ : gaps_.front();
}

void AppendLog::remove() { std::filesystem::remove(path_); }

}  // namespace metarig::io
