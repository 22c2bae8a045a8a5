#include "io/data/dataset_hash.h"

#include <fmt/format.h>

#include "io/storage/hash.h"

namespace metarig::io {

void ImagesHash::add(std::span<const std::uint8_t> image, int label) {
  text_ = sha256(fmt::format("{} {} {}", text_, label, bytes_of(image)));
}

std::string hash_of_images(const Dataset& dataset, int count) {
  ImagesHash hash;
  for (int i = 0; i < count; ++i) hash.add(dataset.images.slice(i), dataset.labels[i]);
  return hash.text();
}

}  // namespace metarig::io
