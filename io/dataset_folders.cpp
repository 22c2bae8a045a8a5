#include <algorithm>
#include <functional>

#include "io/ascii.h"
#include "io/dataset_formats.h"
#include "io/error.h"
#include "io/seed.h"
#include "io/text.h"

namespace metarig::io {
namespace {

namespace fs = std::filesystem;

struct LabelledFile {
  std::uint64_t rank;  // a hash of the name, which shuffles the classes together
  fs::path file;
  int label;

  auto operator<=>(const LabelledFile&) const = default;
};

using LabelledFiles = std::vector<LabelledFile>;

std::vector<fs::path> subfolders(const fs::path& folder) {
  std::vector<fs::path> entries = list_folder(folder);
  std::erase_if(entries, [](const fs::path& entry) { return !is_folder(entry); });
  return entries;
}

void collect_images(const fs::path& folder, int label, int depth, LabelledFiles& files) {
  constexpr int kMaxFolderDepth = 4;
  if (depth > kMaxFolderDepth) {
    throw InputError("{}: is more than {} folders deep in its class", folder.string(),
                     kMaxFolderDepth);
  }
  for (const fs::path& entry : list_folder(folder)) {
    if (is_folder(entry)) {
      collect_images(entry, label, depth + 1, files);
    } else if (names_image(entry)) {
      files.push_back({derive_seed(label, entry.stem().string()), entry, label});
    }
  }
}

LabelledFiles images_of_class(const fs::path& folder, int label) {
  LabelledFiles files;
  collect_images(folder, label, 0, files);
  std::ranges::sort(files);
  return files;
}

// Windows does not tell names apart by their case.
std::string folded_name(const fs::path& folder) { return lower_case(folder.filename().string()); }

// The likeliest first.
std::vector<std::string> split_folder_names(Split split) {
  if (split == Split::kTrain) return {"train", "training"};
  return {"test", "testing", "val", "valid", "validation"};
}

std::optional<fs::path> find_split_folder(const std::vector<fs::path>& folders, Split split) {
  for (const std::string& name : split_folder_names(split)) {
    const auto found = std::ranges::find(folders, name, folded_name);
    if (found != folders.end()) return *found;
  }
  return std::nullopt;
}

// As "test_set" and "Test images" do.
bool mentions_split(const fs::path& folder, Split split) {
  std::string words = " " + folded_name(folder) + " ";
  std::ranges::replace_if(words, std::not_fn(is_ascii_letter), ' ');
  return std::ranges::any_of(split_folder_names(split), [&](const std::string& name) {
    return words.find(" " + name + " ") != std::string::npos;
  });
}

// Splits that were taken for classes would train a network to tell them apart, with no error.
void reject_splits_as_classes(const std::vector<fs::path>& classes) {
  const bool all_are_splits = std::ranges::all_of(classes, [](const fs::path& folder) {
    return mentions_split(folder, Split::kTrain) || mentions_split(folder, Split::kTest);
  });
  for (const fs::path& folder : classes) {
    if (!mentions_split(folder, Split::kTest)) continue;
    // A test folder repeats the classes that lie beside it, or in a folder beside it.
    const auto is_met_elsewhere = [&](const fs::path& inner) {
      return std::ranges::any_of(classes, [&](const fs::path& other) {
        return other != folder &&
               (folded_name(other) == folded_name(inner) || is_folder(other / inner.filename()));
      });
    };
    if (!all_are_splits && std::ranges::none_of(subfolders(folder), is_met_elsewhere)) continue;
    throw InputError(
        "{}: looks like a split, not a class; arrange the images as train/CLASS/ and test/CLASS/",
        folder.string());
  }
}

// It would be passed over, and a fifth of the training images scored in its place.
void reject_misnamed_test_split(const std::vector<fs::path>& beside_train) {
  for (const fs::path& folder : beside_train) {
    if (!mentions_split(folder, Split::kTest)) continue;
    throw InputError("{}: looks like the test split; name it test", folder.string());
  }
}

// Every class's images. With `share`, only that split's part of each: a fifth is for test.
LabelledFiles images_of_classes(const std::vector<fs::path>& classes, std::optional<Split> share) {
  LabelledFiles all;
  std::optional<fs::path> empty_class;
  for (int label = 0; label < std::ssize(classes); ++label) {
    const LabelledFiles files = images_of_class(classes[label], label);
    if (files.empty()) empty_class = classes[label];
    const auto test_end = files.begin() + (files.size() < 2 ? 0 : (std::ssize(files) + 4) / 5);
    all.insert(all.end(), share == Split::kTrain ? test_end : files.begin(),
               share == Split::kTest ? test_end : files.end());
  }
  if (empty_class && !all.empty()) {
    throw InputError("{}: this class has no PNG or JPEG images", empty_class->string());
  }
  return all;
}

LabelledFiles test_images(const fs::path& test_folder, const std::vector<fs::path>& classes) {
  LabelledFiles all;
  for (const fs::path& folder : subfolders(test_folder)) {
    auto known = std::ranges::find(classes, folder.filename(), &fs::path::filename);
    if (known == classes.end())
      known = std::ranges::find(classes, folded_name(folder), folded_name);
    if (known == classes.end()) {
      throw InputError("{}: the training images have no such class", folder.string());
    }
    collect_images(folder, static_cast<int>(known - classes.begin()), 0, all);
  }
  return all;
}

}  // namespace

std::optional<ImageSource> folder_source(const DatasetOptions& options, Split split) {
  const std::vector<fs::path> top = subfolders(options.path);
  const auto test = find_split_folder(top, Split::kTest);
  auto train = find_split_folder(top, Split::kTrain);
  // Without folders inside, "train" is a class like "car" and "ship".
  if (train && subfolders(*train).empty()) train.reset();
  const std::vector<fs::path> classes = train ? subfolders(*train) : top;
  if (classes.size() < 2) return std::nullopt;
  if (!train) reject_splits_as_classes(classes);
  if (train && !test) reject_misnamed_test_split(top);

  LabelledFiles files;
  if (train && test) {
    files = split == Split::kTest ? test_images(*test, classes) : images_of_classes(classes, {});
  } else {
    files = images_of_classes(classes, split);
  }
  if (files.empty()) return std::nullopt;
  std::ranges::sort(files);

  ImageSource source{.class_count = static_cast<int>(classes.size())};
  for (const LabelledFile& file : files) source.labels.push_back(file.label);
  source.render = [files = std::move(files), &options](int index, std::span<std::uint8_t> out) {
    place_resized(read_image(files[index].file), options, out);
  };
  return source;
}

}  // namespace metarig::io
