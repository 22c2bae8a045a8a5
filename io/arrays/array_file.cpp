#include "io/arrays/array_file.h"

#include <algorithm>
#include <set>

#include "io/arrays/array_formats.h"
#include "io/error.h"
#include "io/storage/files.h"
#include "io/storage/zip.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

ArrayFile zipped_arrays(std::string_view bytes, const std::string& origin) {
  const SharedZip zip = std::make_shared<SharedZip::element_type>(  //
      unzip(bytes, origin, kMaxArrayFileBytes));
  ArrayFile found;
  for (const auto& [name, content] : *zip) {
    if (name.ends_with("/data.pkl")) return {torch_arrays(zip, origin), true};
    if (!name.ends_with(".npy")) continue;
    if (auto array = npy_array(content, name.substr(0, name.size() - 4), origin, zip)) {
      found.arrays.push_back(std::move(*array));
    }
  }
  return found;
}

ArrayFile arrays_by_content(const std::filesystem::path& file) {
  const std::string origin = file.string();
  const SharedBytes bytes = std::make_shared<std::string>(read_file(file, kMaxArrayFileBytes));
  if (is_zip(*bytes)) return zipped_arrays(*bytes, origin);
  if (is_legacy_torch_file(*bytes)) return {legacy_torch_arrays(bytes, origin), true};
  if (bytes->starts_with("\x93NUMPY")) return {{*npy_array(*bytes, "", origin, bytes)}};
  // Version 4 has no signature.
  if (bytes->starts_with("MATLAB") || lower_case(file.extension().string()) == ".mat") {
    return {.arrays = mat_arrays(file, *bytes), .from_matlab = true};
  }
  throw InputError("{}: is not a .npy, .npz or .mat file, nor a PyTorch checkpoint", origin);
}

}  // namespace

std::filesystem::path file_of_array(const std::filesystem::path& path) {
  const std::string& text = path.native();
  std::error_code unreadable;
  if (exists(path, unreadable)) return path;
  // A name may hold colons and slashes itself, as Keras's "conv/kernel:0" does.
  for (std::size_t colon = 0; (colon = text.find(':', colon + 1)) != std::string::npos;) {
    if (std::filesystem::is_regular_file(text.substr(0, colon), unreadable)) {
      return text.substr(0, colon);
    }
  }
  return path;
}

bool names_array_file(const std::filesystem::path& path) {
  static const std::set<std::string> kExtensions = {".npy", ".npz", ".mat", ".pt", ".pth", ".ckpt"};
  return kExtensions.contains(lower_case(file_of_array(path).extension().string()));
}

ArrayFile read_arrays(const std::filesystem::path& path) {
  const std::filesystem::path file = file_of_array(path);
  ArrayFile found = arrays_by_content(file);
  if (found.arrays.empty())
    throw InputError("{}: holds no array of real numbers; complex and sparse ones are not read",
                     file.string());
  if (file == path) return found;

  const std::string name = path.native().substr(file.native().size() + 1);
  const auto named = std::ranges::find(found.arrays, name, &StoredArray::name);
  if (named == found.arrays.end()) {
    throw InputError("{}: has no array of real numbers named \"{}\"; it holds {}", file.string(),
                     name, list_arrays(found.arrays));
  }
  found.arrays = {*named};
  return found;
}

NamedArray read_array(const std::filesystem::path& path,
                      const std::function<bool(const Shape&)>& fits) {
  const std::vector<StoredArray> all = read_arrays(path).arrays;
  std::vector<StoredArray> fitting;
  std::ranges::copy_if(all, std::back_inserter(fitting), [&](const StoredArray& array) {
    return all.size() == 1 || (fits ? fits(array.shape()) : array.size() > 1);
  });
  if (fitting.size() != 1) {
    throw InputError("{0}: holds {1}; choose one as {0}:NAME", path.string(),
                     list_arrays(fitting.empty() ? all : fitting));
  }
  return {fitting[0].name(), fitting[0].origin(), fitting[0].values()};
}

std::string list_arrays(const std::vector<StoredArray>& arrays) {
  constexpr std::size_t kMostListed = 6;
  std::string list;
  for (std::size_t i = 0; i < std::min(arrays.size(), kMostListed); ++i) {
    const std::string& name = arrays[i].name();
    list +=
        fmt::format("{}{:.80} ({})", i == 0 ? "" : ", ",
                    name.empty() ? "one array" : decode_text(name), shape_text(arrays[i].shape()));
  }
  if (arrays.size() > kMostListed) list += fmt::format(" and {} more", arrays.size() - kMostListed);
  return list;
}

}  // namespace metarig::io
