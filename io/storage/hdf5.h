#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "io/array.h"
#include "io/json.h"
#include "io/storage/files.h"

namespace metarig::io {

// What a stored file is: its root attributes `kind` and `format_version`.
struct Format {
  const char* kind;
  int version;
};

enum class Element { kUint16, kInt32, kFloat, kDouble, kUint8 };

constexpr Element element_of(const std::uint8_t*) { return Element::kUint8; }
constexpr Element element_of(const std::uint16_t*) { return Element::kUint16; }
constexpr Element element_of(const std::int32_t*) { return Element::kInt32; }
constexpr Element element_of(const float*) { return Element::kFloat; }
constexpr Element element_of(const double*) { return Element::kDouble; }

// Whether the HDF5 library in use may be called from several threads at once.
bool hdf5_is_thread_safe();

// Owns an HDF5 identifier of any type.
class Hdf5Handle {
 public:
  explicit Hdf5Handle(std::int64_t id = -1) : id_(id) {}
  Hdf5Handle(Hdf5Handle&& other) noexcept : id_(std::exchange(other.id_, -1)) {}
  Hdf5Handle& operator=(Hdf5Handle&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~Hdf5Handle();

  std::int64_t get() const { return id_; }
  explicit operator bool() const { return id_ >= 0; }

 private:
  std::int64_t id_;
};

// Writes an HDF5 file that appears, whole, at commit(). Names may hold groups: "sensor/dark".
class Hdf5Writer {
 public:
  Hdf5Writer(const std::filesystem::path& file, Format format, const Json& provenance);

  template <typename T>
  void write(const std::string& name, const Array<T>& values, const std::string& units) {
    create(name, element_of(values.data()), values.shape(), units);
    write_rows(name, 0, std::span(values.data(), values.size()));
  }

  void write_texts(const std::string& name, const std::vector<std::string>& texts,
                   const std::string& units);

  // For a data set too large for memory: create it, then fill it along its first axis.
  void create(const std::string& name, Element element, const Shape& shape,
              const std::string& units);
  template <typename T>
  void write_rows(const std::string& name, int first_row, std::span<T> values) {
    write_elements(name, first_row, element_of(values.data()), values.data(), values.size());
  }

  // Numbers and strings are stored as such, booleans as 0 or 1, anything else as JSON text.
  void attribute(const std::string& name, const Json& value);

  void commit();

 private:
  void write_elements(const std::string& name, int first_row, Element element, const void* values,
                      std::size_t count);
  void attach(std::int64_t owner, const std::string& name, const Json& value);
  void reserve(std::uintmax_t more_bytes);
  void check(bool succeeded, const std::string& name) const;

  AtomicFile output_;
  Hdf5Handle file_;
  std::uintmax_t reserved_ = 0;
};

// Reads a file of one format. Anything amiss is an InputError that names the file and the cause.
class Hdf5Reader {
 public:
  Hdf5Reader(std::filesystem::path file, Format format);

  // Nothing unless `file` is one of metarig's HDF5 files, of any version.
  static std::optional<std::string> kind_of(const std::filesystem::path& file);

  bool has(const std::string& name) const;
  bool has_attribute(const std::string& name) const;
  // Refuses a data set that claims more values than the file can hold.
  Shape shape(const std::string& name) const;

  // `expected` gives each axis's extent, or kAny. Values are converted to T, and must be finite.
  static constexpr int kAny = -1;
  template <typename T>
  Array<T> read(const std::string& name, const Shape& expected) const {
    Array<T> values(checked_shape(name, expected));
    read_rows(name, 0, std::span(values.data(), values.size()));
    return values;
  }
  template <typename T>
  void read_rows(const std::string& name, int first_row, std::span<T> values) const {
    read_elements(name, first_row, element_of(values.data()), values.data(), values.size());
  }

  double number(const std::string& attribute) const;
  std::string text(const std::string& attribute) const;
  Json json(const std::string& attribute) const;

  // For a format's own rules: "<file>: <cause>".
  [[noreturn]] void reject(const std::string& cause) const;

 private:
  explicit Hdf5Reader(std::filesystem::path file);

  Hdf5Handle open_dataset(const std::string& name) const;
  Hdf5Handle open_attribute(const std::string& name) const;
  Shape checked_shape(const std::string& name, const Shape& expected) const;
  void read_elements(const std::string& name, int first_row, Element element, void* values,
                     std::size_t count) const;

  std::filesystem::path path_;
  Hdf5Handle file_;
};

}  // namespace metarig::io
