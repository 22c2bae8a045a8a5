#include "io/dataset.h"

#include "io/dataset_formats.h"
#include "io/error.h"
#include "io/files.h"
#include "io/memory.h"
#include "io/parallel.h"

namespace metarig::io {
namespace {

bool is_packed_member(const std::string& key, Split split) {
  return is_cifar_member(key, split) || is_idx_member(key, split);
}

bool is_member_file(const std::filesystem::path& file) {
  const std::string key = member_key(file);
  return is_packed_member(key, Split::kTrain) || is_packed_member(key, Split::kTest);
}

// Users also name one file of a set, or the folder into which they unpacked its archive.
std::filesystem::path dataset_root(const std::filesystem::path& path) {
  if (is_folder(path)) {
    std::vector<std::filesystem::path> entries = list_folder(path);
    std::erase_if(entries,
                  [](const auto& entry) { return !is_folder(entry) && !is_member_file(entry); });
    return entries.size() == 1 && is_folder(entries[0]) ? entries[0] : path;
  }
  require_readable(path);
  return is_member_file(path) ? absolute(path).parent_path() : path;
}

ImageSource find_source(const Bundle& members, const DatasetOptions& options, Split split) {
  const std::string origin = options.path.string();
  if (!members.empty()) {
    std::size_t cifar_members = 0;
    for (const auto& [key, member] : members) cifar_members += is_cifar_member(key, split);
    if (cifar_members == 0) return idx_source(members, options, split);
    if (cifar_members == members.size()) return cifar_source(members, options);
    throw InputError("{}: holds both CIFAR and IDX files; give each set its own folder", origin);
  }
  if (is_directory(options.path)) {
    if (auto source = folder_source(options, split)) return std::move(*source);
  }
  throw InputError(
      "{}: holds no {} images. A data set is the binary (not the Python) version of CIFAR-10 or "
      "CIFAR-100, IDX files, or an unpacked folder of PNG or JPEG files for each of two or more "
      "classes",
      origin, split_name(split));
}

// Lends `use` the split, cut to the limit.
void with_source(DatasetOptions options, Split split,
                 const std::function<void(const ImageSource&)>& use) {
  constexpr int kMaxSide = 4096;
  if (std::min(options.height, options.width) < 1 ||
      std::max(options.height, options.width) > kMaxSide || options.limit.value_or(0) < 0) {
    throw InputError("{}: image sides must be 1 to {}, and the number of images not negative",
                     options.path.string(), kMaxSide);
  }
  options.path = dataset_root(options.path);
  const Bundle members = read_bundle(
      options.path, [split](const std::string& key) { return is_packed_member(key, split); });
  ImageSource source = find_source(members, options, split);
  if (options.limit && *options.limit < std::ssize(source.labels)) {
    source.labels.resize(*options.limit);
  }
  use(source);
}

}  // namespace

Dataset load_dataset(const DatasetOptions& options, Split split) {
  constexpr std::size_t kMaxDatasetBytes = std::size_t{8} << 30;
  Dataset dataset;
  with_source(options, split, [&](const ImageSource& source) {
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
    dataset = {Array<std::uint8_t>(shape), source.labels, source.class_count};
    parallel_for(dataset.size(), [&](int i) { source.render(i, dataset.images.slice(i)); });
  });
  return dataset;
}

void visit_dataset(
    const DatasetOptions& options, Split split,
    const std::function<void(std::span<const std::uint8_t> image, int label)>& visit) {
  with_source(options, split, [&](const ImageSource& source) {
    std::vector<std::uint8_t> image(element_count({3, options.height, options.width}));
    for (int i = 0; i < std::ssize(source.labels); ++i) {
      source.render(i, image);
      visit(image, source.labels[i]);
    }
  });
}

}  // namespace metarig::io
