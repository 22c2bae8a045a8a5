// Image files that lie in no class's folder: one alone, or a folder of them.
#include <algorithm>

#include "io/data/class_folders.h"
#include "io/data/dataset_formats.h"
#include "io/data/split_names.h"

namespace metarig::io {
namespace {

using Paths = std::vector<std::filesystem::path>;

Paths loose_images(const std::filesystem::path& folder) {
  Paths files = list_folder(folder);
  std::erase_if(files, [](const auto& file) { return !names_image(file) || is_folder(file); });
  return files;
}

// The folder to go on into, of "images" beside "masks", of "train" beside "test", or of one alone.
std::optional<std::filesystem::path> way_to_images(const std::filesystem::path& folder,
                                                   Split split) {
  Paths inner = subfolders(folder);
  const std::optional<std::filesystem::path> images = images_beside_targets(inner);
  if (!images && !loose_images(folder).empty()) return std::nullopt;
  if (images)
    std::erase_if(inner, [](const auto& other) { return names_targets(other.filename()); });
  std::vector<std::string> names;
  for (const auto& other : inner) names.push_back(other.filename());
  if (const auto chosen = choose_split(names, split, folder.string())) return inner[*chosen];
  return inner.size() == 1 ? inner[0] : images;
}

}  // namespace

std::optional<ImageSource> unlabelled_folder_source(const DatasetOptions& options, Split split) {
  constexpr int kMostSteps = 4;
  ImageSource source;
  std::filesystem::path folder = options.path;
  Paths files;
  bool in_test_folder = false;
  if (is_folder(folder)) {
    for (int step = 0; step < kMostSteps; ++step) {
      const std::optional<std::filesystem::path> next = way_to_images(folder, split);
      if (!next) break;
      folder = *next;
      in_test_folder = in_test_folder || split_rank(folder.filename().string(), Split::kTest);
    }
    files = loose_images(folder);
    for (const auto& inner : subfolders(folder)) {
      source.passed_over.push_back(inner.string() + ": passed over, as it is a folder");
    }
  } else if (names_image(folder)) {
    files = {folder};
  }
  if (files.empty()) return std::nullopt;
  if (!in_test_folder) refuse_absent_test_split(split, options.path.string());

  source.origin = folder;
  source.labels.assign(files.size(), kNoLabel);
  source.files.assign(files.begin(), files.end());
  source.render = [files = std::move(files), &options](int index, std::span<std::uint8_t> out) {
    place_resized(read_image(files[index]), options, out);
  };
  return source;
}

}  // namespace metarig::io
