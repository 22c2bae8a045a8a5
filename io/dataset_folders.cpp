#include <algorithm>
#include <set>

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

// Formats that cannot be read count too, so that they are refused instead of silently left out.
bool names_image(const fs::path& file) {
  static const std::set<std::string> kExtensions = {".png", ".jpg",  ".jpeg", ".jpe", ".jfif",
                                                    ".bmp", ".gif",  ".heic", ".pgm", ".ppm",
                                                    ".tif", ".tiff", ".webp"};
  return kExtensions.contains(lower_case(file.extension().string()));
}

std::vector<fs::path> subfolders(const fs::path& folder) {
  std::vector<fs::path> entries = list_folder(folder);
  std::erase_if(entries, [](const fs::path& entry) { return !is_directory(entry); });
  return entries;
}

void collect_images(const fs::path& folder, int label, int depth, LabelledFiles& files) {
  constexpr int kMaxFolderDepth = 4;
  if (depth > kMaxFolderDepth) {
    throw InputError("{}: is more than {} folders deep in its class", folder.string(),
                     kMaxFolderDepth);
  }
  for (const fs::path& entry : list_folder(folder)) {
    if (is_directory(entry)) {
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

std::optional<fs::path> find_split_folder(const std::vector<fs::path>& folders,
                                          std::initializer_list<std::string_view> names) {
  for (const std::string_view name : names) {
    for (const fs::path& folder : folders) {
      if (lower_case(folder.filename().string()) == name) return folder;
    }
  }
  return std::nullopt;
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
    const auto known = std::ranges::find(classes, folder.filename(), &fs::path::filename);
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
  const auto test = find_split_folder(top, {"test", "testing", "val", "valid", "validation"});
  auto train = find_split_folder(top, {"train", "training"});
  // Without folders inside, "train" is a class like "car" and "ship".
  if (train && subfolders(*train).empty()) train.reset();
  const std::vector<fs::path> classes = train ? subfolders(*train) : top;
  if (classes.size() < 2) return std::nullopt;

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
