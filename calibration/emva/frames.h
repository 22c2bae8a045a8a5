#pragma once

#include <cstdint>
#include <filesystem>

#include "calibration/emva/descriptor.h"
#include "io/array.h"
#include "io/progress.h"

namespace metarig::calibration {

struct PairMoments {
  double mean_dn = 0;
  double variance_dn2 = 0;  // temporal
};

struct StackMoments {
  io::Array<float> image_dn;  // the mean frame
  double mean_dn = 0;
  // Of the mean frame, less the temporal noise that is left in it.
  double spatial_variance_dn2 = 0;
};

// Reads the frames that a descriptor lists, one at a time, and checks them against it.
class EmvaFrames {
 public:
  EmvaFrames(const EmvaDescriptor& descriptor, std::filesystem::path file, io::Progress progress);

  PairMoments reduce_pair(const EmvaSeries& series);
  StackMoments reduce_stack(const EmvaSeries& series);
  // Read so far.
  int count() const { return count_; }
  // Whether frames held their values in the upper bits of 16, and were shifted down.
  bool were_scaled() const { return scaled_; }

 private:
  std::filesystem::path locate(const EmvaSeries& series, int index) const;
  io::Array<std::uint16_t> read(const EmvaSeries& series, int index);
  void undo_scaling(io::Array<std::uint16_t>& frame);

  const EmvaDescriptor& descriptor_;
  std::filesystem::path file_;
  io::Progress progress_;
  int count_ = 0;
  int total_ = 0;
  bool scaled_ = false;
};

}  // namespace metarig::calibration
