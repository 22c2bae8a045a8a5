#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <vector>

#include "io/data/dataset.h"
#include "io/storage/hdf5.h"

namespace metarig::calibration {

inline constexpr io::Format kCapturesFormat{"captures", 1};

// Captured feature maps. Each estimates conv2d(image / 255, kernels) with zero padding, no bias.
class CapturesFile {
 public:
  explicit CapturesFile(const std::filesystem::path& file);

  int size() const { return static_cast<int>(labels.size()); }
  // Fills `features` with as many samples as it holds, from `first` on.
  void read(int first, std::span<float> features) const;

  io::Shape feature_shape;  // K, H, W
  std::vector<std::int32_t> labels;
  std::vector<std::int32_t> indices;  // into the data set's split
  io::Split split = io::Split::kTrain;
  std::string images_hash;  // as io::hash_of_images() gives it
  std::string mask_id;
  bool simulated = false;
  // For each sample, 0 if its frame did not match the image shown. All 1 in a file that does not
  // say.
  std::vector<std::uint8_t> matched;
  // Those that the mask stands for; empty in a file that does not say.
  io::Array<float> kernels;

 private:
  io::Hdf5Reader reader_;
};

}  // namespace metarig::calibration
