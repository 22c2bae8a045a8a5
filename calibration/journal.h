#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <filesystem>
#include <span>
#include <string>

#include "calibration/extractor.h"
#include "io/files.h"
#include "io/hdf5.h"

namespace metarig::calibration {

// What is kept of a sample beside its features.
struct SampleRecord {
  std::int32_t label = 0;
  std::int32_t calibration = 0;  // 0 for the one given, then each recalibration
  double unix_time_s = 0;
  Drift drift;  // that was corrected for
};

// The samples of an unfinished capture. HDF5 does not survive a kill in mid-append, so they go to
// a plain file of equal, checksummed entries; entry i is sample i. Opening it drops a torn tail.
class Journal {
 public:
  // `identity` names all that the samples depend on. A journal of another capture is set aside
  // until that one is resumed. Throws Error when another process is writing this one.
  Journal(std::filesystem::path file, const std::string& identity, std::size_t feature_count);

  // May be called while another thread appends.
  int size() const { return size_; }
  void append(const SampleRecord& record, std::span<const float> features);
  SampleRecord read(int index, std::span<float> features) const;
  void remove();

 private:
  void open_locked();
  void make_way_for_own(const std::string& found_header);
  std::string read_bytes(std::size_t offset, std::size_t count) const;
  std::size_t offset_of_entry(int index) const { return header_.size() + index * entry_bytes_; }
  void truncate_to(std::size_t bytes);

  std::filesystem::path path_;
  std::string header_;
  std::size_t entry_bytes_;
  io::Descriptor file_;
  std::atomic<int> size_ = 0;
  std::chrono::steady_clock::time_point synced_at_;
};

// Copies a finished journal into the data sets of a captures file.
void write_samples(io::Hdf5Writer& writer, const Journal& journal, const io::Shape& feature_shape);

}  // namespace metarig::calibration
