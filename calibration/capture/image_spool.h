#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "io/data/dataset_hash.h"
#include "io/storage/files.h"

namespace metarig::calibration {

// A data set's images in a nameless file, so that any one is at hand in constant memory, and so
// that a damaged data set is found before the rig starts.
class ImageSpool {
 public:
  // The file lies on the disk of `beside`.
  ImageSpool(const io::DatasetOptions& data, io::Split split, const std::filesystem::path& beside);

  int size() const { return static_cast<int>(labels_.size()); }
  int label(int index) const { return labels_[index]; }
  // 3 × height × width; black for an index outside the set.
  io::Array<std::uint8_t> image(int index) const;
  // Of all images and labels.
  const std::string& hash() const { return hash_.text(); }

 private:
  io::Shape shape_;
  io::Descriptor file_;
  std::vector<std::int32_t> labels_;
  io::ImagesHash hash_;
};

}  // namespace metarig::calibration
