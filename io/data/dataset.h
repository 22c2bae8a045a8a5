#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "io/array.h"

namespace metarig::io {

// kAll is every image of a set that has no splits of its own, in the user's order.
enum class Split { kTrain, kTest, kAll };

// The label of an image that has no class.
inline constexpr int kNoLabel = -1;

inline std::string split_name(Split split) {
  if (split == Split::kAll) return "all";
  return split == Split::kTrain ? "train" : "test";
}

inline std::optional<Split> split_named(std::string_view name) {
  for (const Split split : {Split::kTrain, Split::kTest, Split::kAll}) {
    if (name == split_name(split)) return split;
  }
  return std::nullopt;
}

struct DatasetOptions {
  // CIFAR-10 or CIFAR-100 (archive or folder), IDX files, arrays, or a folder for each class.
  std::filesystem::path path;
  // Smaller images of a fixed-size set are centred on black; photographs are resized.
  int height = 32;
  int width = 32;
  // Gives each image of an IDX set, or of a labelled grey array, a seeded random colour.
  bool tint = true;
  // Keeps only the first so many images.
  std::optional<int> limit;
  // Takes the first so many images out of the training split, to stand in for the test split.
  int validation = 0;
};

struct Dataset {
  Array<std::uint8_t> images;  // n × 3 × height × width
  std::vector<std::int32_t> labels;
  int class_count = 0;
  std::vector<std::string> class_names;  // empty when the set has only numbers

  int size() const { return static_cast<int>(labels.size()); }
};

// Where each image came from. One of `files` and `positions` is empty.
struct DatasetIndex {
  std::vector<std::string> files;       // from DatasetOptions::path on
  std::vector<std::int32_t> positions;  // in the array or the packed split that holds it
  std::vector<std::string> class_names;
};

// Image i is the same whatever the limit. Images with no classes are an InputError.
Dataset load_dataset(const DatasetOptions& options, Split split);

// The same images in order, in memory that does not grow with their number: only the bytes of a
// CIFAR, IDX or array set are held, having been checked whole before the first visit.
// It also takes images with no classes: one file, a folder of them, or an array.
DatasetIndex visit_dataset(
    const DatasetOptions& options, Split split,
    const std::function<void(std::span<const std::uint8_t> image, int label)>& visit);

}  // namespace metarig::io
