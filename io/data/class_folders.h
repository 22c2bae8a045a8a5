#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace metarig::io {

// Where the classes of a set of image files lie.
struct ClassFolders {
  // In the order of their labels.
  std::vector<std::filesystem::path> training;
  // Holds folders of the same names. Without it, the test images are held out of the others.
  std::optional<std::filesystem::path> test;
  // A sentence for each folder whose images are not used.
  std::vector<std::string> passed_over;

  // The label of a folder in `test`.
  std::optional<int> label_of(const std::filesystem::path& folder) const;
};

// Throws InputError where splits, or images and their masks, would be taken for classes.
ClassFolders find_class_folders(const std::filesystem::path& root);

// Of folders such as "images" and "masks", the first. Nothing when they may be classes.
std::optional<std::filesystem::path> images_beside_targets(
    const std::vector<std::filesystem::path>& folders);

std::vector<std::filesystem::path> subfolders(const std::filesystem::path& folder);

}  // namespace metarig::io
