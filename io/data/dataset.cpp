#include "io/data/dataset.h"

#include <algorithm>
#include <numeric>

#include "io/data/class_folders.h"
#include "io/data/class_names.h"
#include "io/data/dataset_formats.h"
#include "io/data/dataset_log.h"
#include "io/data/split_names.h"
#include "io/error.h"
#include "io/storage/files.h"
#include "io/system/memory.h"
#include "io/system/parallel.h"

namespace metarig::io {
namespace {

bool is_packed_member(const std::string& key, Split split) {
  return is_cifar_member(key, split) || is_idx_member(key, split);
}

bool is_member_file(const std::filesystem::path& file) {
  const std::string key = member_key(file);
  return (is_packed_member(key, Split::kTrain) || is_packed_member(key, Split::kTest)) &&
         !is_folder(file);
}

constexpr int kMostEnclosingFolders = 3;

std::vector<std::filesystem::path> array_files_in(const std::filesystem::path& folder) {
  std::vector<std::filesystem::path> files = list_folder(folder);
  std::erase_if(files, [](const auto& file) { return !is_array_member(file) || is_folder(file); });
  return files;
}

// Users also name one file of a set, or the folder into which they unpacked its archive.
std::filesystem::path dataset_root(std::filesystem::path path) {
  if (!is_folder(path)) {
    require_readable(path);
    return is_member_file(path) ? absolute(path).parent_path() : path;
  }
  for (int depth = 0; depth < kMostEnclosingFolders; ++depth) {
    const std::vector<std::filesystem::path> inner = subfolders(path);
    if (inner.size() != 1 || std::ranges::any_of(list_folder(path), is_member_file)) break;
    path = inner[0];
  }
  return path;
}

// As in torchvision's root, which has "MNIST/raw" or "cifar-10-batches-py".
void find_packed_folders(const std::filesystem::path& folder, int depth,
                         std::vector<std::filesystem::path>& found) {
  if (std::ranges::any_of(list_folder(folder), is_member_file)) return found.push_back(folder);
  if (depth == kMostEnclosingFolders) return;
  for (const auto& inner : subfolders(folder)) find_packed_folders(inner, depth + 1, found);
}

// CIFAR's Python files have no extension, so any file named "test" could be one.
// Any lists of classes come too, unless they are all there is.
Bundle read_packed_members(const std::filesystem::path& path, Split wanted) {
  const Split split = wanted == Split::kAll ? Split::kTrain : wanted;
  Bundle members = read_bundle(path, [split](const std::string& key) {
    return is_packed_member(key, split) || is_class_list(key);
  });
  std::erase_if(members, [&](const auto& entry) {
    const auto& [key, member] = entry;
    return is_cifar_member(key, split) && !key.ends_with(".bin") &&
           (!member.bytes.starts_with('\x80') || members.contains(key + ".bin"));
  });
  if (std::ranges::all_of(members, is_class_list, &Bundle::value_type::first)) members.clear();
  return members;
}

ImageSource with_listed_names(ImageSource source, const Bundle& lists) {
  std::vector<std::string> names = listed_class_names(lists, source.class_count);
  if (!names.empty()) source.class_names = std::move(names);
  return source;
}

ImageSource named_array_source(const std::vector<std::filesystem::path>& files,
                               const DatasetOptions& options, Split split) {
  ImageSource source = array_source(files, options, split);
  const auto is_own_list = [](const std::string& key) { return key == "classes.txt"; };
  return with_listed_names(std::move(source),
                           read_bundle(absolute(files[0]).parent_path(), is_own_list));
}

ImageSource packed_source(Bundle& members, const DatasetOptions& options, Split split) {
  if (split == Split::kAll) demand_a_split(options.path.string());
  Bundle lists;
  for (auto entry = members.begin(); entry != members.end();) {
    const auto current = entry++;
    if (is_class_list(current->first)) lists.insert(members.extract(current));
  }
  std::size_t cifar_members = 0;
  for (const auto& [key, member] : members) cifar_members += is_cifar_member(key, split);
  if (cifar_members == 0) return with_listed_names(idx_source(members, options, split), lists);
  if (cifar_members == members.size()) {
    return with_listed_names(cifar_source(members, options), lists);
  }
  throw InputError("{}: holds both CIFAR and IDX files; give each set its own folder",
                   options.path.string());
}

// Moves options.path to where the set lies, and fills `members` with what the result refers to.
ImageSource find_labelled_source(DatasetOptions& options, Split split, Bundle& members) {
  const std::filesystem::path given = options.path;
  if (!is_folder(given) && is_array_member(given)) {
    return named_array_source({given}, options, split);
  }
  options.path = dataset_root(given);
  if (!is_folder(given) && names_image(given)) {
    throw NoClasses("{}: is not a data set, but one image", given.string());
  }
  members = read_packed_members(options.path, split);
  if (!members.empty()) return packed_source(members, options, split);

  if (is_folder(options.path)) {
    if (auto source = folder_source(options, split)) return std::move(*source);
    std::vector<std::filesystem::path> packed;
    find_packed_folders(options.path, 0, packed);
    if (packed.size() > 1) {
      throw InputError("{} and {}: each is a data set; give the one that you mean",
                       packed[0].string(), packed[1].string());
    }
    if (!packed.empty()) members = read_packed_members(packed[0], split);
    if (!members.empty()) {
      options.path = packed[0];
      return packed_source(members, options, split);
    }
    for (const std::filesystem::path& folder : {options.path, given}) {
      const std::vector<std::filesystem::path> files = array_files_in(folder);
      if (!files.empty()) return named_array_source(files, options, split);
    }
  }
  throw NoClasses(
      "{}: holds no {}images. A data set is CIFAR-10 or CIFAR-100, IDX files, arrays in .npz, or "
      "an unpacked folder of images for each of two or more classes",
      given.string(), split == Split::kAll ? "" : split_name(split) + " ");
}

std::optional<ImageSource> find_unlabelled_source(const DatasetOptions& options, Split split) {
  if (auto source = unlabelled_folder_source(options, split)) return source;
  if (is_folder(options.path)) {
    return unlabelled_array_source(array_files_in(options.path), options, split);
  }
  if (!is_array_member(options.path)) return std::nullopt;
  return unlabelled_array_source({options.path}, options, split);
}

enum class Labels { kRequired, kOptional };

ImageSource find_source(DatasetOptions& options, Split split, Labels labels, Bundle& members) {
  const std::filesystem::path given = options.path;
  try {
    return find_labelled_source(options, split, members);
  } catch (const NoClasses& refusal) {
    options.path = given;
    if (labels == Labels::kRequired) {
      throw InputError("{}. The built-in training needs classes; docs/python.md covers other tasks",
                       refusal.what());
    }
    if (auto source = find_unlabelled_source(options, split)) return std::move(*source);
    throw;
  }
}

// Leaves the images from `first` up to `end`.
void cut_source(ImageSource& source, int first, int end) {
  const auto cut = [&](auto& list) {
    if (!list.empty()) list = {list.begin() + first, list.begin() + end};
  };
  cut(source.labels);
  cut(source.files);
  cut(source.positions);
  source.render = [first, whole = std::move(source.render)](
                      int index, std::span<std::uint8_t> image) { whole(index + first, image); };
}

void hold_out_validation(ImageSource& source, const DatasetOptions& options, Split split) {
  const int count = options.validation;
  if (count >= std::ssize(source.labels)) {
    throw InputError("{}: has {} training images, so data.validation_images = {} leaves none",
                     options.path.string(), source.labels.size(), count);
  }
  if (split == Split::kTest) return cut_source(source, 0, count);
  cut_source(source, count, static_cast<int>(source.labels.size()));
}

// Lends `use` the split, cut to the limit.
void with_source(DatasetOptions options, Split split, Labels labels,
                 const std::function<void(const ImageSource&)>& use) {
  constexpr int kMaxSide = 4096;
  if (std::min(options.height, options.width) < 1 ||
      std::max(options.height, options.width) > kMaxSide || options.limit.value_or(0) < 0) {
    throw InputError("{}: image sides must be 1 to {}, and the number of images not negative",
                     options.path.string(), kMaxSide);
  }
  Bundle members;
  const Split stored = options.validation > 0 ? Split::kTrain : split;
  ImageSource source = find_source(options, stored, labels, members);
  if (source.files.empty() && source.positions.empty()) {
    source.positions.resize(source.labels.size());
    std::iota(source.positions.begin(), source.positions.end(), 0);
  }
  log_contents(source, options, stored);
  if (options.validation > 0) hold_out_validation(source, options, split);
  if (options.limit && *options.limit < std::ssize(source.labels)) {
    cut_source(source, 0, *options.limit);
  }
  use(source);
}

}  // namespace

Dataset load_dataset(const DatasetOptions& options, Split split) {
  constexpr std::size_t kMaxDatasetBytes = std::size_t{8} << 30;
  Dataset dataset;
  with_source(options, split, Labels::kRequired, [&](const ImageSource& source) {
    const Shape shape = {static_cast<int>(source.labels.size()), 3, options.height, options.width};
    if (element_count(shape) > kMaxDatasetBytes) {
      throw InputError("{}: {} images of {} × {} need more than the limit of 8 GiB; use fewer",
                       options.path.string(), shape[0], options.width, options.height);
    }
    require_memory(
        fmt::format("holding {} images of {} × {}", shape[0], options.width, options.height),
        static_cast<double>(element_count(shape)), [&](double share) {
          return fmt::format("{:.0f} would fit: set data.{}_images, or use smaller images",
                             share * shape[0], split_name(split));
        });
    dataset = {Array<std::uint8_t>(shape), source.labels, source.class_count, source.class_names};
    parallel_for(dataset.size(), [&](int i) { source.render(i, dataset.images.slice(i)); });
  });
  BrightnessSurvey survey;
  survey.add(dataset.images);
  survey.question(options.path.string());
  return dataset;
}

DatasetIndex visit_dataset(
    const DatasetOptions& options, Split split,
    const std::function<void(std::span<const std::uint8_t> image, int label)>& visit) {
  DatasetIndex index;
  const std::filesystem::path root =
      is_folder(options.path) ? options.path : options.path.parent_path();
  with_source(options, split, Labels::kOptional, [&](const ImageSource& source) {
    for (const std::string& file : source.files) {
      index.files.push_back(std::filesystem::path(file).lexically_relative(root));
    }
    index.positions = source.positions;
    index.class_names = source.class_names;
    std::vector<std::uint8_t> image(element_count({3, options.height, options.width}));
    BrightnessSurvey survey;
    for (int i = 0; i < std::ssize(source.labels); ++i) {
      source.render(i, image);
      survey.add(image);
      visit(image, source.labels[i]);
    }
    survey.question(options.path.string());
  });
  return index;
}

}  // namespace metarig::io
