#include "io/data/class_folders.h"

#include <algorithm>

#include "io/data/dataset_formats.h"
#include "io/data/split_names.h"
#include "io/error.h"
#include "io/images/image_file.h"
#include "io/storage/bundle.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

namespace fs = std::filesystem;
using Folders = std::vector<fs::path>;

std::string folded_name(const fs::path& folder) { return lower_case(folder.filename().string()); }

bool mentions_split(const fs::path& folder, Split split) {
  return split_rank(folder.filename().string(), split).has_value();
}

// The likeliest first.
Folders folders_of_split(Folders folders, Split split) {
  std::erase_if(folders, [&](const fs::path& folder) { return !mentions_split(folder, split); });
  std::ranges::stable_sort(folders, {}, [&](const fs::path& folder) {
    return split_rank(folder.filename().string(), split);
  });
  return folders;
}

// Unpacking an archive into a folder of its name makes "train/train/". A class is no such wrapper.
fs::path unwrapped(fs::path folder, const ClassFolders& known = {}) {
  constexpr int kMostWrappers = 3;
  for (int depth = 0; depth < kMostWrappers; ++depth) {
    const Folders inner = subfolders(folder);
    if (inner.size() != 1 || known.label_of(inner[0])) break;
    folder = inner[0];
  }
  return folder;
}

// Without classes inside, "train" is a class like "car" and "ship". So is "steam train", unless a
// test split lies beside it.
std::optional<fs::path> find_training_folder(const Folders& top) {
  Folders found = folders_of_split(top, Split::kTrain);
  std::erase_if(found,
                [](const fs::path& folder) { return subfolders(unwrapped(folder)).empty(); });
  if (found.empty()) return std::nullopt;
  if (is_bare_split_name(found[0].filename().string(), Split::kTrain)) return found[0];
  if (folders_of_split(top, Split::kTest).empty()) return std::nullopt;
  if (found.size() == 1) return found[0];
  throw InputError("{} and {}: either could be the training split; name one train",
                   found[0].string(), found[1].string());
}

// Splits that were taken for classes would train a network to tell them apart, with no error.
void reject_splits_as_classes(const Folders& classes) {
  const bool all_are_splits = std::ranges::all_of(classes, [](const fs::path& folder) {
    return mentions_split(folder, Split::kTrain) || mentions_split(folder, Split::kTest);
  });
  for (const fs::path& folder : folders_of_split(classes, Split::kTest)) {
    // A test folder repeats the classes that lie beside it, or in a folder beside it.
    const auto is_met_elsewhere = [&](const fs::path& inner) {
      return std::ranges::any_of(classes, [&](const fs::path& other) {
        return other != folder &&
               (folded_name(other) == folded_name(inner) || is_folder(other / inner.filename()));
      });
    };
    if (!all_are_splits && std::ranges::none_of(subfolders(folder), is_met_elsewhere)) continue;
    throw NoClasses(
        "{}: looks like a split, not a class; arrange the images as train/CLASS/ and test/CLASS/",
        folder.string());
  }
}

void reject_data_sets_as_classes(const Folders& classes) {
  for (const fs::path& folder : classes) {
    const Folders inner = subfolders(unwrapped(folder));
    if (folders_of_split(inner, Split::kTest).empty() || !find_training_folder(inner)) continue;
    throw InputError("{}: looks like a whole data set, not a class; give that folder",
                     folder.string());
  }
}

void reject_targets_as_classes(const Folders& classes) {
  if (const auto images = images_beside_targets(classes)) {
    throw NoClasses("{}: lies beside its masks or labels, so these folders are not classes",
                    images->string());
  }
}

void note_loose_images(const fs::path& folder, ClassFolders& found) {
  const auto count = std::ranges::count_if(list_folder(folder), names_image);
  if (count == 0) return;
  found.passed_over.push_back(fmt::format("{}: passed over {} images that lie in no class's folder",
                                          folder.string(), count));
}

}  // namespace

std::optional<int> ClassFolders::label_of(const fs::path& folder) const {
  auto known = std::ranges::find(training, folder.filename(), &fs::path::filename);
  if (known == training.end())
    known = std::ranges::find(training, folded_name(folder), folded_name);
  if (known == training.end()) return std::nullopt;
  return known - training.begin();
}

ClassFolders find_class_folders(const fs::path& root) {
  Folders others = subfolders(root);
  const std::optional<fs::path> train = find_training_folder(others);
  ClassFolders found{.training = train ? subfolders(unwrapped(*train)) : others};
  note_loose_images(train ? unwrapped(*train) : root, found);
  reject_targets_as_classes(found.training);
  if (!train) {
    reject_splits_as_classes(found.training);
    reject_data_sets_as_classes(found.training);
    return found;
  }

  std::erase(others, *train);
  for (const fs::path& folder : folders_of_split(others, Split::kTest)) {
    const fs::path inner = unwrapped(folder, found);
    std::erase(others, folder);
    if (subfolders(inner).empty()) {
      found.passed_over.push_back(folder.string() + ": passed over, as it has no class folders");
    } else if (found.test) {
      found.passed_over.push_back(fmt::format("{}: passed over, as {} is the test split",
                                              folder.string(), found.test->string()));
    } else {
      found.test = inner;
      note_loose_images(inner, found);
    }
  }
  for (const fs::path& folder : others) {
    found.passed_over.push_back(folder.string() +
                                ": passed over, as it is neither the training nor the test split");
  }
  return found;
}

std::optional<fs::path> images_beside_targets(const Folders& folders) {
  const auto holds_targets = [](const fs::path& folder) {
    return names_targets(folder.filename());
  };
  const auto holds_inputs = [](const fs::path& folder) {
    // As in "train" beside "train_masks".
    return names_inputs(folder.filename()) ||
           is_bare_split_name(folder.filename().string(), Split::kTrain);
  };
  // Among many classes, "mask" and "photo" are just two more.
  const auto others = std::ranges::count_if(folders, [&](const fs::path& folder) {
    return !holds_inputs(folder) && !holds_targets(folder) && !mentions_split(folder, Split::kTest);
  });
  const auto images = std::ranges::find_if(folders, holds_inputs);
  if (images == folders.end() || std::ranges::none_of(folders, holds_targets) ||
      2 * others >= std::ssize(folders)) {
    return std::nullopt;
  }
  return *images;
}

std::vector<fs::path> subfolders(const fs::path& folder) {
  Folders entries = list_folder(folder);
  std::erase_if(entries, [](const fs::path& entry) { return !is_folder(entry); });
  return entries;
}

}  // namespace metarig::io
