#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <string>

#include "calibration/capture/extractor.h"
#include "io/storage/append_log.h"
#include "io/storage/hdf5.h"

namespace metarig::calibration {

// What is kept of a sample beside its features.
struct SampleRecord {
  std::int32_t label = 0;
  std::int32_t calibration = 0;  // 0 for the one given, then each recalibration
  double unix_time_s = 0;
  Drift drift;  // that was found; only the full read-out corrects it
  // False for one that was stored although its frame differed from the twin's prediction.
  bool matched = true;
};

// The samples of an unfinished capture; entry i is sample i.
class Journal {
 public:
  // `identity` names all that the samples depend on. A journal of another capture is set aside
  // until that one is resumed. Throws Error when another process is writing this one.
  Journal(std::filesystem::path file, const std::string& identity, std::size_t feature_count);

  // The samples before the first that is missing, which append() stores next. It leaps when that
  // fills a gap that damage had left. May be called while another thread appends.
  int size() const { return log_.size(); }
  // With those beyond gaps.
  int sound_count() const { return log_.extent() - log_.gap_count(); }
  // The index of the last sample that it holds, or -1.
  int last() const { return log_.extent() - 1; }
  void append(const SampleRecord& record, std::span<const float> features);
  SampleRecord read(int index, std::span<float> features) const;
  void remove() { log_.remove(); }

 private:
  io::AppendLog log_;
};

// Copies a finished journal into the data sets of a captures file.
void write_samples(io::Hdf5Writer& writer, const Journal& journal, const io::Shape& feature_shape);

}  // namespace metarig::calibration
