#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <vector>

#include "io/data/dataset_hash.h"
#include "io/storage/files.h"
#include "io/storage/hdf5.h"

namespace metarig::calibration {

// A data set's images in a nameless file, so that any one is at hand in constant memory, and so
// that a damaged data set is found before the rig starts.
class ImageSpool {
 public:
  // The file lies on the disk of `beside`.
  ImageSpool(const io::DatasetOptions& data, io::Split split, const std::filesystem::path& beside);
  // Of n × 3 × height × width images with no labels.
  ImageSpool(const io::Array<std::uint8_t>& images, const std::filesystem::path& beside);

  int size() const { return static_cast<int>(labels_.size()); }
  int label(int index) const { return labels_[index]; }
  // 3 × height × width; black for an index outside the set.
  io::Array<std::uint8_t> image(int index) const;
  // Of all images and labels.
  const std::string& hash() const { return hash_.text(); }

  // Adds `sources` and `class_names` to a captures file of the first `count` images.
  void write_sources(io::Hdf5Writer& writer, int count) const;

 private:
  void add(std::span<const std::uint8_t> image, int label, const std::filesystem::path& beside);

  io::Shape shape_;
  io::Descriptor file_;
  std::vector<std::int32_t> labels_;
  io::ImagesHash hash_;
  io::DatasetIndex index_;
};

}  // namespace metarig::calibration
