#include <algorithm>

#include "io/data/class_folders.h"
#include "io/data/dataset_formats.h"
#include "io/data/split_names.h"
#include "io/error.h"
#include "io/seed.h"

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

// Every class's images. With `share`, only that split's part of each: a fifth is for test.
LabelledFiles images_of_classes(const std::vector<fs::path>& classes, std::optional<Split> share) {
  LabelledFiles all;
  std::optional<fs::path> empty_class;
  for (int label = 0; label < std::ssize(classes); ++label) {
    const LabelledFiles files = images_of_class(classes[label], label);
    if (files.empty()) empty_class = classes[label];
    const auto test_end = files.begin() + held_out_count(std::ssize(files));
    all.insert(all.end(), share == Split::kTrain ? test_end : files.begin(),
               share == Split::kTest ? test_end : files.end());
  }
  if (empty_class && !all.empty()) {
    throw InputError("{}: this class has no images", empty_class->string());
  }
  return all;
}

LabelledFiles test_images(const ClassFolders& classes) {
  LabelledFiles all;
  for (const fs::path& folder : subfolders(*classes.test)) {
    const std::optional<int> label = classes.label_of(folder);
    if (!label) throw InputError("{}: the training images have no such class", folder.string());
    collect_images(folder, *label, 0, all);
  }
  return all;
}

}  // namespace

std::optional<ImageSource> folder_source(const DatasetOptions& options, Split split) {
  const ClassFolders classes = find_class_folders(options.path);
  if (classes.training.size() < 2) return std::nullopt;
  if (classes.test && split == Split::kAll) demand_a_split(options.path.string());
  const bool from_test_folder = classes.test && split == Split::kTest;
  LabelledFiles files =
      from_test_folder
          ? test_images(classes)
          : images_of_classes(classes.training, classes.test ? std::nullopt : std::optional(split));
  if (files.empty()) return std::nullopt;
  if (split == Split::kAll) {
    std::ranges::sort(files, {}, &LabelledFile::file);
  } else {
    std::ranges::sort(files);
  }

  ImageSource source{.class_count = static_cast<int>(classes.training.size()),
                     .origin = from_test_folder ? *classes.test : classes.training[0].parent_path(),
                     .passed_over = classes.passed_over};
  if (!classes.test) source.origin += held_out_note(split);
  for (const fs::path& folder : classes.training) source.class_names.push_back(folder.filename());
  for (const LabelledFile& file : files) {
    source.labels.push_back(file.label);
    source.files.push_back(file.file);
  }
  source.render = [files = std::move(files), &options](int index, std::span<std::uint8_t> out) {
    place_resized(read_image(files[index].file), options, out);
  };
  return source;
}

}  // namespace metarig::io
