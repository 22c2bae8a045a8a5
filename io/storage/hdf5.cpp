#include "io/storage/hdf5.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <hdf5.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "io/error.h"

namespace metarig::io {
namespace {

// The most that read() holds in memory at once.
constexpr double kMaxHdf5Elements = 1 << 29;
// Room for HDF5's own records of one data set or attribute.
constexpr std::uintmax_t kMetadataBytes = 1 << 14;

Hdf5Handle file_access() {
  H5Eset_auto(H5E_DEFAULT, nullptr, nullptr);  // per thread; our messages say it better
  Hdf5Handle access(H5Pcreate(H5P_FILE_ACCESS));
  // Files are never changed in place, and HDF5's locks fail on some cluster file systems.
  H5Pset_file_locking(access.get(), false, true);
  return access;
}

hid_t native_type(Element element) {
  switch (element) {
    case Element::kUint8:
      return H5T_NATIVE_UINT8;
    case Element::kUint16:
      return H5T_NATIVE_UINT16;
    case Element::kInt32:
      return H5T_NATIVE_INT32;
    case Element::kFloat:
      return H5T_NATIVE_FLOAT;
    case Element::kDouble:
      break;
  }
  return H5T_NATIVE_DOUBLE;
}

Hdf5Handle text_type() {
  Hdf5Handle type(H5Tcopy(H5T_C_S1));
  H5Tset_size(type.get(), H5T_VARIABLE);
  H5Tset_cset(type.get(), H5T_CSET_UTF8);
  return type;
}

std::vector<hsize_t> extents_of(const Hdf5Handle& space) {
  std::vector<hsize_t> extents(std::max(H5Sget_simple_extent_ndims(space.get()), 0));
  H5Sget_simple_extent_dims(space.get(), extents.data(), nullptr);
  return extents;
}

// HDF5 makes up the values that were never written, so a shape alone says nothing of a file's size.
double most_values_stored(const Hdf5Handle& dataset, const Hdf5Handle& file) {
  constexpr double kHarmlessValues = 1 << 16;
  constexpr double kBestDeflateRatio = 1032;
  hsize_t file_bytes = 0;
  H5Fget_filesize(file.get(), &file_bytes);
  const auto bytes = static_cast<double>(std::min(H5Dget_storage_size(dataset.get()), file_bytes));
  const bool packed = H5Pget_nfilters(Hdf5Handle(H5Dget_create_plist(dataset.get())).get()) > 0;
  const std::size_t value_bytes = H5Tget_size(Hdf5Handle(H5Dget_type(dataset.get())).get());
  return std::max(kHarmlessValues,
                  bytes * (packed ? kBestDeflateRatio : 1) / std::max<std::size_t>(value_bytes, 1));
}

// Whole rows of a data set, and the same elements in memory.
struct RowSelection {
  RowSelection(const Hdf5Handle& dataset, int first_row, hsize_t count)
      : in_file(H5Dget_space(dataset.get())), in_memory(H5Screate_simple(1, &count, nullptr)) {
    std::vector<hsize_t> extents = extents_of(in_file);
    if (extents.empty()) return;
    std::vector<hsize_t> start(extents.size(), 0);
    start[0] = first_row;
    extents[0] = count;
    for (std::size_t axis = 1; axis < extents.size(); ++axis) {
      extents[0] /= std::max<hsize_t>(extents[axis], 1);
    }
    H5Sselect_hyperslab(in_file.get(), H5S_SELECT_SET, start.data(), nullptr, extents.data(),
                        nullptr);
  }

  Hdf5Handle in_file;
  Hdf5Handle in_memory;
};

template <typename T>
bool all_finite(const void* values, std::size_t count) {
  return std::ranges::all_of(std::span(static_cast<const T*>(values), count),
                             [](T value) { return std::isfinite(value); });
}

}  // namespace

bool hdf5_is_thread_safe() {
  hbool_t safe = false;
  return H5is_library_threadsafe(&safe) >= 0 && safe;
}

Hdf5Handle::~Hdf5Handle() {
  if (id_ >= 0) H5Idec_ref(id_);
}

Hdf5Writer::Hdf5Writer(const std::filesystem::path& file, Format format, const Json& provenance)
    : output_(file) {
  reserve(0);
  file_ = Hdf5Handle(
      H5Fcreate(output_.draft().c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, file_access().get()));
  check(bool{file_}, "its header");
  attribute("kind", format.kind);
  attribute("format_version", format.version);
  attribute("provenance", provenance);
}

// HDF5 cannot close a file after a failed write, so it must never meet a full disk.
void Hdf5Writer::reserve(std::uintmax_t more_bytes) {
  reserved_ += more_bytes + kMetadataBytes;
  output_.reserve(reserved_);
}

void Hdf5Writer::check(bool succeeded, const std::string& name) const {
  if (!succeeded) throw Error("{}: HDF5 could not write {}", output_.path().string(), name);
}

void Hdf5Writer::create(const std::string& name, Element element, const Shape& shape,
                        const std::string& units) {
  reserve(element_count(shape) * H5Tget_size(native_type(element)));
  const std::vector<hsize_t> extents(shape.begin(), shape.end());
  const Hdf5Handle space(H5Screate_simple(static_cast<int>(shape.size()), extents.data(), nullptr));
  const Hdf5Handle links(H5Pcreate(H5P_LINK_CREATE));
  H5Pset_create_intermediate_group(links.get(), 1);
  const Hdf5Handle dataset(H5Dcreate2(file_.get(), name.c_str(), native_type(element), space.get(),
                                      links.get(), H5P_DEFAULT, H5P_DEFAULT));
  check(bool{dataset}, name);
  attach(dataset.get(), "units", units);
}

void Hdf5Writer::write_texts(const std::string& name, const std::vector<std::string>& texts,
                             const std::string& units) {
  // Each has a pointer and a header, in heaps that HDF5 grows by doubling.
  constexpr std::size_t kBytesBesideText = 48;
  std::vector<const char*> letters;
  std::uintmax_t bytes = 0;
  for (const std::string& text : texts) {
    letters.push_back(text.c_str());
    bytes += 2 * (text.size() + kBytesBesideText);
  }
  reserve(bytes);
  const hsize_t count = texts.size();
  const Hdf5Handle space(H5Screate_simple(1, &count, nullptr));
  const Hdf5Handle type = text_type();
  const Hdf5Handle dataset(H5Dcreate2(file_.get(), name.c_str(), type.get(), space.get(),
                                      H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
  check(dataset &&
            H5Dwrite(dataset.get(), type.get(), H5S_ALL, H5S_ALL, H5P_DEFAULT, letters.data()) >= 0,
        name);
  attach(dataset.get(), "units", units);
}

void Hdf5Writer::write_elements(const std::string& name, int first_row, Element element,
                                const void* values, std::size_t count) {
  if (count == 0) return;
  const Hdf5Handle dataset(H5Dopen2(file_.get(), name.c_str(), H5P_DEFAULT));
  const RowSelection rows(dataset, first_row, count);
  check(H5Dwrite(dataset.get(), native_type(element), rows.in_memory.get(), rows.in_file.get(),
                 H5P_DEFAULT, values) >= 0,
        name);
}

void Hdf5Writer::attribute(const std::string& name, const Json& value) {
  attach(file_.get(), name, value);
}

void Hdf5Writer::attach(std::int64_t owner, const std::string& name, const Json& value) {
  const auto store = [&](hid_t type, const auto& content) {
    const Hdf5Handle scalar(H5Screate(H5S_SCALAR));
    const Hdf5Handle made(
        H5Acreate2(owner, name.c_str(), type, scalar.get(), H5P_DEFAULT, H5P_DEFAULT));
    check(made && H5Awrite(made.get(), type, &content) >= 0, name);
  };
  const std::string text = value.is_string() ? value.get<std::string>() : to_text(value);
  reserve(text.size());
  if (value.is_number_float()) {
    store(H5T_NATIVE_DOUBLE, value.get<double>());
  } else if (value.is_number() || value.is_boolean()) {
    store(H5T_NATIVE_INT64, value.is_boolean() ? value.get<bool>() : value.get<std::int64_t>());
  } else {
    store(text_type().get(), text.c_str());
  }
}

void Hdf5Writer::commit() {
  hsize_t size = 0;
  check(H5Fflush(file_.get(), H5F_SCOPE_LOCAL) >= 0 && H5Fget_filesize(file_.get(), &size) >= 0,
        "its index");
  file_ = Hdf5Handle();
  std::filesystem::resize_file(output_.draft(), size);
  output_.commit();
}

Hdf5Reader::Hdf5Reader(std::filesystem::path file) : path_(std::move(file)) {
  require_readable(path_);
  file_ = Hdf5Handle(H5Fopen(path_.c_str(), H5F_ACC_RDONLY, file_access().get()));
}

std::optional<std::string> Hdf5Reader::kind_of(const std::filesystem::path& file) {
  try {
    return Hdf5Reader(file).text("kind");
  } catch (const InputError&) {
    return std::nullopt;
  }
}

Hdf5Reader::Hdf5Reader(std::filesystem::path file, Format format) : Hdf5Reader(std::move(file)) {
  if (!file_) {
    reject(fmt::format("a {} file is needed here, but this is not HDF5, or is truncated or damaged",
                       format.kind));
  }
  if (!has_attribute("kind")) {
    reject(fmt::format("a {} file is needed here, but this one has no `kind`", format.kind));
  }
  if (text("kind") != format.kind) {
    reject(fmt::format("is a {} file, but a {} file is needed here", text("kind"), format.kind));
  }
  require_known_version(path_, number("format_version"), format.version);
}

void Hdf5Reader::reject(const std::string& cause) const {
  throw InputError("{}: {}", path_.string(), cause);
}

bool Hdf5Reader::has(const std::string& name) const {
  return H5Lexists(file_.get(), name.c_str(), H5P_DEFAULT) > 0;
}

Hdf5Handle Hdf5Reader::open_dataset(const std::string& name) const {
  Hdf5Handle dataset(H5Dopen2(file_.get(), name.c_str(), H5P_DEFAULT));
  if (!dataset) reject(fmt::format("the data set {} is missing", name));
  return dataset;
}

Shape Hdf5Reader::shape(const std::string& name) const {
  const Hdf5Handle dataset = open_dataset(name);
  Shape extents;
  double values = 1;
  for (const hsize_t extent : extents_of(Hdf5Handle(H5Dget_space(dataset.get())))) {
    if (!std::in_range<int>(extent)) reject(fmt::format("{} is impossibly large", name));
    extents.push_back(static_cast<int>(extent));
    values *= static_cast<double>(extent);
  }
  if (values > most_values_stored(dataset, file_)) {
    reject(fmt::format("{} claims {:.0f} values, but the file does not hold them", name, values));
  }
  return extents;
}

Shape Hdf5Reader::checked_shape(const std::string& name, const Shape& expected) const {
  Shape found = shape(name);
  if (!std::ranges::equal(found, expected, [](int a, int b) { return b == kAny || a == b; })) {
    std::vector<std::string> needed;
    for (const int extent : expected) {
      needed.push_back(extent == kAny ? "n" : std::to_string(extent));
    }
    reject(fmt::format("{} has the shape ({}), but ({}) is needed", name, fmt::join(found, ", "),
                       fmt::join(needed, ", ")));
  }
  if (std::accumulate(found.begin(), found.end(), 1.0, std::multiplies<>()) > kMaxHdf5Elements) {
    reject(fmt::format("{} has more than the limit of {} values", name, kMaxHdf5Elements));
  }
  return found;
}

void Hdf5Reader::read_elements(const std::string& name, int first_row, Element element,
                               void* values, std::size_t count) const {
  if (count == 0) return;
  const Hdf5Handle dataset = open_dataset(name);
  const RowSelection rows(dataset, first_row, count);
  if (H5Dread(dataset.get(), native_type(element), rows.in_memory.get(), rows.in_file.get(),
              H5P_DEFAULT, values) < 0) {
    reject(fmt::format("{} is damaged, too short, or not numbers", name));
  }
  if ((element == Element::kFloat && !all_finite<float>(values, count)) ||
      (element == Element::kDouble && !all_finite<double>(values, count))) {
    reject(fmt::format("{} holds NaN or infinity", name));
  }
}

bool Hdf5Reader::has_attribute(const std::string& name) const {
  return H5Aexists(file_.get(), name.c_str()) > 0;
}

Hdf5Handle Hdf5Reader::open_attribute(const std::string& name) const {
  Hdf5Handle attribute(H5Aopen(file_.get(), name.c_str(), H5P_DEFAULT));
  if (!attribute) reject(fmt::format("the attribute {} is missing", name));
  if (H5Sget_simple_extent_npoints(Hdf5Handle(H5Aget_space(attribute.get())).get()) != 1) {
    reject(fmt::format("the attribute {} must be a single value", name));
  }
  return attribute;
}

double Hdf5Reader::number(const std::string& attribute) const {
  double value = 0;
  if (H5Aread(open_attribute(attribute).get(), H5T_NATIVE_DOUBLE, &value) < 0 ||
      !std::isfinite(value)) {
    reject(fmt::format("the attribute {} is not a finite number", attribute));
  }
  return value;
}

std::string Hdf5Reader::text(const std::string& attribute) const {
  const Hdf5Handle opened = open_attribute(attribute);
  const Hdf5Handle type(H5Aget_type(opened.get()));
  char* letters = nullptr;
  if (H5Tis_variable_str(type.get()) <= 0 || H5Aread(opened.get(), type.get(), &letters) < 0) {
    reject(fmt::format("the attribute {} is not text", attribute));
  }
  std::string value = letters == nullptr ? "" : letters;
  H5free_memory(letters);
  return value;
}

Json Hdf5Reader::json(const std::string& attribute) const {
  Json value = Json::parse(text(attribute), nullptr, false);
  if (value.is_discarded()) reject(fmt::format("the attribute {} is not JSON", attribute));
  return value;
}

}  // namespace metarig::io
