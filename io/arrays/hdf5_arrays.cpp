#include <hdf5.h>

#include <algorithm>
#include <utility>

#include "io/arrays/array_formats.h"
#include "io/error.h"
#include "io/storage/hdf5.h"

namespace metarig::io {
namespace {

// How a data set's values are to lie in memory.
struct MemoryType {
  NumberType numbers;
  Hdf5Handle handle;
};

// h5py, MATLAB and Julia store a complex number as a record of two.
std::optional<MemoryType> complex_memory_type(hid_t stored) {
  if (H5Tget_nmembers(stored) != 2) return std::nullopt;
  Hdf5Handle pair(H5Tcreate(H5T_COMPOUND, 2 * sizeof(float)));
  for (const unsigned part : {0U, 1U}) {
    const std::unique_ptr<char, decltype(&H5free_memory)> name(H5Tget_member_name(stored, part),
                                                               H5free_memory);
    if (!name || H5Tget_member_class(stored, part) != H5T_FLOAT ||
        (*name | ' ') != (part == 0 ? 'r' : 'i')) {
      return std::nullopt;
    }
    H5Tinsert(pair.get(), name.get(), part * sizeof(float), H5T_NATIVE_FLOAT);
  }
  return MemoryType{*numpy_type("=c8"), std::move(pair)};
}

std::optional<MemoryType> memory_type_of(hid_t dataset) {
  const Hdf5Handle stored(H5Dget_type(dataset));
  const H5T_class_t kind = H5Tget_class(stored.get());
  if (kind == H5T_COMPOUND) return complex_memory_type(stored.get());
  if (kind == H5T_FLOAT) {
    const bool wide = H5Tget_size(stored.get()) > sizeof(float);
    return MemoryType{*numpy_type(wide ? "=f8" : "=f4"),
                      Hdf5Handle(H5Tcopy(wide ? H5T_NATIVE_DOUBLE : H5T_NATIVE_FLOAT))};
  }
  // h5py's booleans are an enumeration.
  if (kind != H5T_INTEGER && kind != H5T_ENUM) return std::nullopt;
  Hdf5Handle native(H5Tget_native_type(stored.get(), H5T_DIR_ASCEND));
  const auto numbers = numpy_type(fmt::format(
      "={}{}", H5Tget_sign(native.get()) == H5T_SGN_2 ? 'i' : 'u', H5Tget_size(native.get())));
  if (!numbers) return std::nullopt;
  return MemoryType{*numbers, std::move(native)};
}

// Keeps its file open.
struct Hdf5Source {
  std::string origin;
  Hdf5Handle dataset;
  MemoryType type;
  std::vector<hsize_t> extents;

  std::string read(int first, int count) const {
    H5Eset_auto(H5E_DEFAULT, nullptr, nullptr);
    std::vector<hsize_t> start(extents.size(), 0);
    std::vector<hsize_t> counts = extents;
    const Hdf5Handle in_file(H5Dget_space(dataset.get()));
    if (!extents.empty()) {
      start[0] = first;
      counts[0] = count;
      H5Sselect_hyperslab(in_file.get(), H5S_SELECT_SET, start.data(), nullptr, counts.data(),
                          nullptr);
    }
    const hsize_t values =
        std::accumulate(counts.begin(), counts.end(), hsize_t{1}, std::multiplies<>());
    // HDF5 would make up the values that were never written, or fetch them from other files.
    const Hdf5Handle creation(H5Dget_create_plist(dataset.get()));
    if (values > 0 &&
        (H5Dget_storage_size(dataset.get()) == 0 || H5Pget_external_count(creation.get()) > 0)) {
      throw InputError("{}: its values are not in this file", origin);
    }
    std::string bytes(values * type.numbers.element_bytes(), '\0');
    const Hdf5Handle in_memory(H5Screate_simple(1, &values, nullptr));
    if (H5Dread(dataset.get(), type.handle.get(), in_memory.get(), in_file.get(), H5P_DEFAULT,
                bytes.data()) < 0) {
      throw InputError("{}: is damaged, or is compressed by another method than gzip", origin);
    }
    return bytes;
  }
};

std::vector<StoredArray> data_sets_in(const Hdf5Handle& file, const std::string& origin) {
  std::vector<std::string> names;
  const auto note = [](hid_t, const char* name, const H5L_info_t* link, void* list) -> herr_t {
    if (link->type == H5L_TYPE_HARD) static_cast<decltype(names)*>(list)->emplace_back(name);
    return 0;
  };
  if (!file || H5Lvisit(file.get(), H5_INDEX_NAME, H5_ITER_INC, note, &names) < 0) {
    throw InputError("{}: is truncated or damaged", origin);
  }
  std::vector<StoredArray> arrays;
  for (const std::string& name : names) {
    Hdf5Handle dataset(H5Dopen2(file.get(), name.c_str(), H5P_DEFAULT));
    if (!dataset) continue;  // a group
    std::optional<MemoryType> type = memory_type_of(dataset.get());
    const Hdf5Handle space(H5Dget_space(dataset.get()));
    std::vector<hsize_t> extents(std::max(H5Sget_simple_extent_ndims(space.get()), 0));
    H5Sget_simple_extent_dims(space.get(), extents.data(), nullptr);
    if (!type || H5Sget_simple_extent_type(space.get()) == H5S_NULL ||
        !std::ranges::all_of(extents, [](hsize_t extent) { return std::in_range<int>(extent); })) {
      continue;
    }
    const auto source = std::make_shared<Hdf5Source>();
    source->origin = fmt::format("{}:{}", origin, name);
    source->dataset = std::move(dataset);
    source->type = std::move(*type);
    source->extents = extents;
    arrays.emplace_back(name, origin, source->type.numbers, Shape(extents.begin(), extents.end()),
                        [source](int first, int count) { return source->read(first, count); });
  }
  return arrays;
}

Hdf5Handle quiet_access() {
  H5Eset_auto(H5E_DEFAULT, nullptr, nullptr);
  Hdf5Handle access(H5Pcreate(H5P_FILE_ACCESS));
  H5Pset_file_locking(access.get(), false, true);
  return access;
}

}  // namespace

// A block of the user's own may come first.
bool is_hdf5(std::string_view bytes) {
  for (std::size_t at = 0; at < bytes.size(); at = std::max<std::size_t>(2 * at, 512)) {
    if (bytes.substr(at).starts_with("\x89HDF\r\n\x1a\n")) return true;
  }
  return false;
}

std::vector<StoredArray> hdf5_arrays(const std::filesystem::path& file) {
  return data_sets_in(Hdf5Handle(H5Fopen(file.c_str(), H5F_ACC_RDONLY, quiet_access().get())),
                      file.string());
}

std::vector<StoredArray> hdf5_arrays(std::string_view bytes, const std::string& origin) {
  const Hdf5Handle access = quiet_access();
  H5Pset_fapl_core(access.get(), 1 << 16, false);
  H5Pset_file_image(access.get(), const_cast<char*>(bytes.data()), bytes.size());  // copies them
  // The name must be that of no file on the disk.
  const std::string name = origin + "/in memory";
  return data_sets_in(Hdf5Handle(H5Fopen(name.c_str(), H5F_ACC_RDONLY, access.get())), origin);
}

}  // namespace metarig::io
