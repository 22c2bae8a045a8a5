#include "io/arrays/array_file.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <set>

#include "io/arrays/array_formats.h"
#include "io/error.h"
#include "io/images/image_formats.h"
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
    if (name == "model.weights.h5") return {hdf5_arrays(content, origin)};  // in Keras's .keras
    if (!name.ends_with(".npy")) continue;
    if (auto array = npy_array(content, name.substr(0, name.size() - 4), origin, zip)) {
      found.arrays.push_back(std::move(*array));
    }
  }
  return found;
}

ArrayFile arrays_by_content(const std::filesystem::path& path) {
  // A title may begin as an image does, with "BM" or "P1".
  static const std::set<std::string> kTextExtensions = {".asc", ".csv", ".dat", ".tsv", ".txt"};
  const std::string origin = path.string();
  const std::string extension = lower_case(path.extension().string());
  const FileBytes file = map_file(path, kMaxArrayFileBytes);
  const std::string_view bytes = file.bytes;
  if (kTextExtensions.contains(extension) && is_text(bytes)) return {{text_array(bytes, origin)}};
  // Version 4 has no signature.
  const bool matlab = bytes.starts_with("MATLAB") || (extension == ".mat" && !is_hdf5(bytes));

  // These are read in parts, so they may be of any size.
  if (is_safetensors(bytes)) return {safetensors_arrays(file, origin)};
  if (!image_format(bytes).empty()) return image_array(file, origin);
  if (!matlab && is_hdf5(bytes.substr(0, 1 << 16))) return {hdf5_arrays(path)};

  if (bytes.size() > kMaxArrayFileBytes) {
    throw InputError("{}: is larger than the limit of {} bytes for this kind of file", origin,
                     kMaxArrayFileBytes);
  }
  if (is_zip(bytes)) return zipped_arrays(bytes, origin);
  if (is_legacy_torch_file(bytes)) return {legacy_torch_arrays(file, origin), true};
  if (bytes.starts_with("\x93NUMPY")) return {{*npy_array(bytes, "", origin, file.owner)}};
  if (matlab) return {.arrays = mat_arrays(path, bytes), .from_matlab = true};
  if (is_text(bytes)) return {{text_array(bytes, origin)}};
  if (bytes.empty()) throw InputError("{}: is empty", origin);
  throw InputError(
      "{}: is not a .npy, .npz, .mat, HDF5 or safetensors file, a PyTorch checkpoint, an image or "
      "text",
      origin);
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

ArrayFile read_arrays(const std::filesystem::path& path, Numbers numbers) {
  const std::filesystem::path file = file_of_array(path);
  ArrayFile found = arrays_by_content(file);
  const bool had_complex =
      numbers == Numbers::kReal && std::erase_if(found.arrays, [](const StoredArray& array) {
                                     return array.type().complex;
                                   }) > 0;
  if (found.arrays.empty()) {
    throw InputError("{}: holds {}", file.string(),
                     had_complex ? "complex numbers, where real numbers are needed"
                                 : "no array of numbers; sparse ones are not read");
  }
  found.arrays = with_composed_weights(found.arrays, file.string());
  if (file == path) return found;

  std::string name = path.native().substr(file.native().size() + 1);
  if (name.starts_with('/')) name.erase(0, 1);  // as HDF5's tools write it
  const auto named = std::ranges::find(found.arrays, name, &StoredArray::name);
  if (named == found.arrays.end()) {
    throw InputError("{}: has no array of real numbers named \"{}\"; it holds {}", file.string(),
                     name, list_arrays(found.arrays));
  }
  found.arrays = {*named};
  return found;
}

StoredArray choose_array(const ArrayFile& file, const std::filesystem::path& path,
                         const ShapeTest& fits, const std::string& usual_name) {
  if (file.arrays.size() == 1) return file.arrays[0];
  std::vector<StoredArray> fitting;
  std::vector<StoredArray> named;
  for (const StoredArray& array : file.arrays) {
    if (!fits(array.shape())) continue;
    fitting.push_back(array);
    const std::string last = array.name().substr(array.name().find_last_of("./") + 1);
    if (!usual_name.empty() && lower_case(last) == lower_case(usual_name)) named.push_back(array);
  }
  if (fitting.size() == 1) return fitting[0];
  if (named.size() != 1) {
    throw InputError("{0}: holds {1}; choose one as {0}:NAME", path.string(),
                     list_arrays(fitting.empty() ? file.arrays : fitting));
  }
  spdlog::info("{0}: {1} is read; choose another as {0}:NAME", path.string(), list_arrays(named));
  return named[0];
}

NamedArray read_array(const std::filesystem::path& path, const ShapeTest& fits) {
  const StoredArray array = choose_array(read_arrays(path), path, [&](const Shape& shape) {
    return fits ? fits(shape) : element_count(shape) > 1;
  });
  Array<float> values = array.values();
  return {array.name(), array.origin(), std::move(values)};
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
