#pragma once

#include <atomic>
#include <chrono>
#include <filesystem>
#include <string>

#include "io/storage/files.h"

namespace metarig::io {

// A header, then equal, checksummed entries. Unlike HDF5 it survives a kill in mid-append: opening
// it drops a torn tail.
class AppendLog {
 public:
  // What becomes of a file with another header.
  enum class Foreign { kSetAside, kDiscard };

  // `header` names all that the entries depend on, and `work` what writes them, for messages.
  // Throws Error when another process is writing the file.
  AppendLog(std::filesystem::path file, std::string header, std::size_t entry_bytes,
            std::string work, Foreign foreign);

  // May be called while another thread appends.
  int size() const { return size_; }
  void append(std::string entry);
  std::string read(int index) const;
  void keep_first(int count);
  void remove();

 private:
  void open_locked();
  void make_way_for_own(const std::string& found_header);
  std::string read_bytes(std::size_t offset, std::size_t count) const;
  std::size_t offset_of_entry(int index) const;
  void truncate_to(std::size_t bytes);

  std::filesystem::path path_;
  std::string header_;
  std::size_t entry_bytes_;  // without the checksum
  std::string work_;
  Descriptor file_;
  std::atomic<int> size_ = 0;
  std::chrono::steady_clock::time_point synced_at_;
};

}  // namespace metarig::io
