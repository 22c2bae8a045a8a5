#include <algorithm>

#include "io/data/class_names.h"
#include "io/data/dataset_formats.h"
#include "io/error.h"
#include "io/storage/byte_order.h"

namespace metarig::io {
namespace {

constexpr int kLabelRank = 1;
constexpr int kImageRank = 3;

// As in "train-images-idx3-ubyte" and "t10k-labels.idx1-ubyte".
bool names_idx(const std::string& key, int rank, Split split) {
  const auto has = [&](std::string_view part) { return key.find(part) != std::string::npos; };
  return key.ends_with(fmt::format("idx{}-ubyte", rank)) &&
         (split == Split::kTrain ? has("train") : has("t10k") || has("test"));
}

struct IdxArray {
  Shape shape;
  std::string_view values;
};

IdxArray parse_idx(const Member& member, int rank) {
  constexpr std::uint32_t kUnsignedBytes = 0x0800;
  const std::string_view bytes = member.bytes;
  const std::size_t header_bytes = 4 + 4 * rank;
  if (bytes.size() < header_bytes || unsigned_at(bytes, 0, 4) != kUnsignedBytes + rank) {
    throw InputError("{}: is not an IDX file of 8-bit {}", member.origin,
                     rank == kLabelRank ? "labels" : "images");
  }
  IdxArray array{.values = bytes.substr(header_bytes)};
  double stated_bytes = 1;
  for (int axis = 0; axis < rank; ++axis) {
    const std::uint32_t extent = unsigned_at(bytes, 4 + 4 * axis, 4);
    stated_bytes *= extent;
    array.shape.push_back(static_cast<int>(extent));
  }
  if (stated_bytes == 0) throw InputError("{}: is empty", member.origin);
  if (stated_bytes != static_cast<double>(array.values.size())) {
    throw InputError("{}: is truncated or damaged: its header promises {} bytes, but {} follow",
                     member.origin, stated_bytes, array.values.size());
  }
  return array;
}

const Member* find_idx(const Bundle& members, int rank, Split split) {
  const Member* found = nullptr;
  for (const auto& [key, member] : members) {
    if (!names_idx(key, rank, split)) continue;
    if (found != nullptr) {
      throw InputError("{} and {}: two data sets lie together; give each its own folder",
                       found->origin, member.origin);
    }
    found = &member;
  }
  return found;
}

// Over both splits, so that they agree even when one lacks the last class.
int count_idx_classes(const Bundle& members) {
  int count = 0;
  for (const Split split : {Split::kTrain, Split::kTest}) {
    const Member* labels = find_idx(members, kLabelRank, split);
    if (labels == nullptr) continue;
    for (const char label : parse_idx(*labels, kLabelRank).values) {
      count = std::max(count, static_cast<std::uint8_t>(label) + 1);
    }
  }
  return count;
}

}  // namespace

bool is_idx_member(const std::string& key, Split split) {
  return names_idx(key, kImageRank, split) || names_idx(key, kLabelRank, Split::kTrain) ||
         names_idx(key, kLabelRank, Split::kTest);
}

ImageSource idx_source(const Bundle& members, const DatasetOptions& options, Split split) {
  const Member* image_file = find_idx(members, kImageRank, split);
  const Member* label_file = find_idx(members, kLabelRank, split);
  if (image_file == nullptr || label_file == nullptr) {
    throw InputError("{}: the IDX file of {} {} is missing", options.path.string(),
                     split_name(split), image_file == nullptr ? "images" : "labels");
  }
  const IdxArray images = parse_idx(*image_file, kImageRank);
  const IdxArray labels = parse_idx(*label_file, kLabelRank);
  if (std::int64_t{images.shape[1]} * images.shape[2] > kMaxImagePixels) {
    throw InputError("{}: its images exceed the limit of {} pixels", image_file->origin,
                     kMaxImagePixels);
  }
  if (images.shape[0] != labels.shape[0]) {
    throw InputError("{}: has {} images, but {} has {} labels", image_file->origin, images.shape[0],
                     label_file->origin, labels.shape[0]);
  }

  ImageSource source{.class_count = count_idx_classes(members)};
  if (const Member* training = find_idx(members, kLabelRank, Split::kTrain)) {
    source.class_names = known_class_names(*training);
  }
  for (const char label : labels.values) source.labels.push_back(static_cast<std::uint8_t>(label));
  source.render = [images, split, &options](int index, std::span<std::uint8_t> out) {
    const std::size_t pixels = images.values.size() / images.shape[0];
    place_planes(images.values.substr(index * pixels, pixels), 1, images.shape[1], images.shape[2],
                 options, out);
    if (options.tint) tint_image(out, split, index);
  };
  return source;
}

}  // namespace metarig::io
