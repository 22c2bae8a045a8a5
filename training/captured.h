#pragma once

#include <filesystem>

#include "calibration/capture/captures_file.h"
#include "training/images.h"
#include "training/network/model.h"

namespace metarig::training {

// A captures file, read from disk batch by batch. Its sample i is of image i.
class Captured {
 public:
  // Throws InputError unless it holds this split of these images, through this model's mask.
  Captured(const std::filesystem::path& file, io::Split split, const Images& images,
           const Model& model);

  Tensor features(const Batch& samples) const;

  int size() const { return file_.size(); }
  // The samples whose frames matched their images, which alone may be learnt from.
  std::vector<int> matched_samples() const;
  bool simulated() const { return file_.simulated; }

 private:
  calibration::CapturesFile file_;
  std::vector<std::int64_t> shape_;
  torch::Device device_;
};

}  // namespace metarig::training
