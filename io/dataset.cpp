#include "io/dataset.h"

#include "io/dataset_formats.h"
#include "io/error.h"
#include "io/files.h"

namespace metarig::io {
namespace {

bool is_packed_member(const std::string& key, Split split) {
  return is_cifar_member(key, split) || is_idx_member(key, split);
}

// Users also name one file of a set, or the folder into which they unpacked its archive.
std::filesystem::path dataset_root(const std::filesystem::path& path) {
  std::error_code unreadable;
  if (is_directory(path, unreadable)) {
    std::vector<std::filesystem::path> entries = list_folder(path);
    return entries.size() == 1 && is_directory(entries[0]) ? entries[0] : path;
  }
  require_readable(path);
  const std::string key = member_key(path);
  const bool is_member =
      is_packed_member(key, Split::kTrain) || is_packed_member(key, Split::kTest);
  return is_member ? absolute(path).parent_path() : path;
}

std::optional<Dataset> load_packed(const DatasetOptions& options, Split split) {
  const Bundle members = read_bundle(
      options.path, [split](const std::string& key) { return is_packed_member(key, split); });
  if (members.empty()) return std::nullopt;
  std::size_t cifar_members = 0;
  for (const auto& [key, member] : members) cifar_members += is_cifar_member(key, split);
  if (cifar_members == 0) return decode_idx(members, options, split);
  if (cifar_members == members.size()) return decode_cifar(members, options);
  throw InputError("{}: holds both CIFAR and IDX files; give each set its own folder",
                   options.path.string());
}

}  // namespace

Dataset load_dataset(const DatasetOptions& options, Split split) {
  constexpr int kMaxSide = 4096;
  if (std::min(options.height, options.width) < 1 ||
      std::max(options.height, options.width) > kMaxSide || options.limit.value_or(0) < 0) {
    throw InputError("{}: image sides must be 1 to {}, and the number of images not negative",
                     options.path.string(), kMaxSide);
  }
  DatasetOptions rooted = options;
  rooted.path = dataset_root(options.path);
  std::optional<Dataset> dataset = load_packed(rooted, split);
  if (!dataset && is_directory(rooted.path)) dataset = load_image_folders(rooted, split);
  if (dataset) return std::move(*dataset);
  throw InputError(
      "{}: holds no {} images. A data set is the binary (not the Python) version of CIFAR-10 or "
      "CIFAR-100, IDX files, or an unpacked folder of PNG or JPEG files for each of two or more "
      "classes",
      options.path.string(), split_name(split));
}

}  // namespace metarig::io
