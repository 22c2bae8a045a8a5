#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "io/data/dataset_formats.h"

// What the log tells of a data set, so that one that was misunderstood is noticed.
namespace metarig::io {

// Its classes and their counts, and what was passed over.
void log_contents(const ImageSource& source, const DatasetOptions& options, Split split);

class BrightnessSurvey {
 public:
  void add(std::span<const std::uint8_t> values);
  // Warns if nearly all values were black, or white.
  void question(const std::string& origin) const;

 private:
  std::uint64_t count_ = 0;
  std::uint64_t dark_ = 0;
  std::uint64_t bright_ = 0;
};

}  // namespace metarig::io
