#pragma once

#include <atomic>
#include <chrono>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "io/storage/files.h"

namespace metarig::io {

// A header, then equal, checksummed entries. Unlike HDF5 it survives a kill in mid-append: opening
// it drops a torn tail. A damaged entry among sound ones leaves a gap, which is filled first.
class AppendLog {
 public:
  // What becomes of a file with another header.
  enum class Foreign { kSetAside, kDiscard };

  // `header` names all that the entries depend on, and `work` what writes them, for messages.
  // Throws Error when another process is writing the file.
  AppendLog(std::filesystem::path file, std::string header, std::size_t entry_bytes,
            std::string work, Foreign foreign);

  // The entries before the first gap, and so the index that append() writes next. May be called
  // while another thread appends.
  int size() const { return size_; }
  // Up to the last sound entry, gaps included.
  int extent() const { return extent_; }
  int gap_count() const { return static_cast<int>(gaps_.size()); }
  void append(std::string entry);
  std::string read(int index) const;
  void keep_first(int count);
  void remove();

 private:
  void open_locked();
  bool is_own_header_damaged(const std::string& found_header) const;
  void find_sound_entries();
  void write_bytes(std::size_t offset, std::string_view bytes);
  void make_way_for_own(const std::string& found_header);
  std::string read_bytes(std::size_t offset, std::size_t count) const;
  std::size_t offset_of_entry(int index) const;
  void truncate_to(std::size_t bytes);

  std::filesystem::path path_;
  std::string header_;
  std::size_t entry_bytes_;  // without the checksum
  std::string work_;
  Descriptor file_;
  std::vector<int> gaps_;  // in rising order
  int extent_ = 0;
  std::atomic<int> size_ = 0;
  std::chrono::steady_clock::time_point synced_at_;
};

}  // namespace metarig::io
