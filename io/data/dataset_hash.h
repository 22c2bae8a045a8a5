#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "io/data/dataset.h"

namespace metarig::io {

// Names a sequence of labelled images. Stored files hold these hashes, so the method is fixed.
class ImagesHash {
 public:
  void add(std::span<const std::uint8_t> image, int label);
  const std::string& text() const { return text_; }

 private:
  std::string text_;
};

// Of the first `count` images.
std::string hash_of_images(const Dataset& dataset, int count);

}  // namespace metarig::io
