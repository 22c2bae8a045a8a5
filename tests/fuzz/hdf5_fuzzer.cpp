#include <hdf5.h>

#include <algorithm>
#include <iterator>
#include <sstream>

#include "calibration/calibration.h"
#include "calibration/capture/captures_file.h"
#include "io/text/text.h"
#include "tests/fuzz/input_folder.h"

// Damage to HDF5's own structures is for that library to find. This makes well-formed files with
// any attributes, shapes and values, from lines of three kinds:
//   t NAME TEXT
//   n NAME NUMBER
//   d NAME EXTENT... = VALUE...   (the values repeat to fill it)
namespace metarig::tests {
namespace {

using io::Hdf5Handle;

void add_attribute(hid_t file, const std::string& name, hid_t type, const void* value) {
  const Hdf5Handle scalar(H5Screate(H5S_SCALAR));
  const Hdf5Handle made(
      H5Acreate2(file, name.c_str(), type, scalar.get(), H5P_DEFAULT, H5P_DEFAULT));
  H5Awrite(made.get(), type, value);
}

void add_text(hid_t file, const std::string& name, const char* text) {
  const Hdf5Handle type(H5Tcopy(H5T_C_S1));
  H5Tset_size(type.get(), H5T_VARIABLE);
  add_attribute(file, name, type.get(), &text);
}

template <typename T>
std::vector<T> numbers_in(std::istringstream words) {
  return {std::istream_iterator<T>(words), {}};
}

void add_dataset(hid_t file, const std::string& name, const std::string& line) {
  constexpr double kMostWritten = 1 << 15;
  const auto extents = numbers_in<hsize_t>(std::istringstream(line));
  auto values = numbers_in<double>(std::istringstream(line.substr(line.find('=') + 1)));
  const double count = std::accumulate(extents.begin(), extents.end(), 1.0, std::multiplies<>());
  if (values.empty()) return;

  const Hdf5Handle space(H5Screate_simple(std::ssize(extents), extents.data(), nullptr));
  const Hdf5Handle links(H5Pcreate(H5P_LINK_CREATE));
  H5Pset_create_intermediate_group(links.get(), 1);
  const Hdf5Handle dataset(H5Dcreate2(file, name.c_str(), H5T_NATIVE_DOUBLE, space.get(),
                                      links.get(), H5P_DEFAULT, H5P_DEFAULT));
  if (!(count <= kMostWritten)) return;
  std::vector<double> filled(static_cast<std::size_t>(count));
  for (std::size_t i = 0; i < filled.size(); ++i) filled[i] = values[i % values.size()];
  H5Dwrite(dataset.get(), H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, filled.data());
}

void write_described(const std::filesystem::path& path, const char* kind, std::string_view lines) {
  H5Eset_auto(H5E_DEFAULT, nullptr, nullptr);
  const Hdf5Handle file(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT));
  add_text(file.get(), "kind", kind);
  while (!lines.empty()) {
    std::istringstream line{std::string(io::take_line(lines))};
    char letter = 0;
    std::string name;
    std::string rest;
    if (!std::getline(line >> letter >> name >> std::ws, rest)) continue;
    const double number = std::strtod(rest.c_str(), nullptr);
    if (letter == 't') add_text(file.get(), name, rest.c_str());
    if (letter == 'n') add_attribute(file.get(), name, H5T_NATIVE_DOUBLE, &number);
    if (letter == 'd') add_dataset(file.get(), name, rest);
  }
}

void check_mask(const std::filesystem::path& file) {
  const optics::Mask mask = optics::read_mask(file);
  expect(!mask.phase.empty() && !mask.kernels.empty() && mask.layout.layer.output_height() > 0);
}

void check_calibration(const std::filesystem::path& file) {
  const calibration::Calibration read = calibration::read_calibration(file);
  expect(read.exposure().count() >= 0 && read.sample_frame.size() == read.sensor.dark_dn.size());
}

void check_captures(const std::filesystem::path& file) {
  const calibration::CapturesFile captures(file);
  expect(captures.labels.size() == captures.indices.size());
  std::vector<float> features(io::element_count(captures.feature_shape) % 4096);
  captures.read(0, features);
}

}  // namespace

// The first line is the file's kind.
void fuzz(std::string_view bytes) {
  const InputFolder folder;
  const std::string kind(io::take_line(bytes));
  if (kind != "mask" && kind != "calibration" && kind != "captures") return;
  write_described(folder / "input", kind.c_str(), bytes);
  if (kind == "mask") check_mask(folder / "input");
  if (kind == "calibration") check_calibration(folder / "input");
  if (kind == "captures") check_captures(folder / "input");
}

}  // namespace metarig::tests
