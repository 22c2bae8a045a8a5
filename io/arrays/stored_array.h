#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/array.h"
#include "io/arrays/number_type.h"

namespace metarig::io {

inline constexpr std::uintmax_t kMaxArrayFileBytes = std::uintmax_t{2} << 30;

// The steps from one element to the next along each axis, counted in elements.
using Strides = std::vector<std::int64_t>;

Strides dense_strides(const Shape& shape, bool column_major);

// Numbers as they lie in a file, of any type and memory order. They are converted when asked for.
class StoredArray {
 public:
  // `owner` keeps `bytes` alive, unless the caller does. Throws InputError if they are too few.
  StoredArray(std::string name, std::string origin, NumberType type, Shape shape, Strides strides,
              std::string_view bytes, std::shared_ptr<const void> owner = nullptr);
  // For numbers that are costly to get, and may never be wanted. `read` gives those under `count`
  // indices of the first axis, in row-major order.
  using Reader = std::function<std::string(int first, int count)>;
  StoredArray(std::string name, std::string origin, NumberType type, Shape shape, Reader read);
  StoredArray(std::string name, std::string origin, Array<float> values);

  // Within its file; empty if that can hold only one.
  const std::string& name() const { return name_; }
  // Names it in messages: "weights.npz:conv1".
  const std::string& origin() const { return origin_; }
  NumberType type() const { return type_; }
  const Shape& shape() const { return shape_; }
  std::size_t size() const { return element_count(shape_); }

  // By position in row-major order.
  double operator[](std::size_t position) const;
  // Empty unless they are unsigned bytes in row-major order.
  std::string_view dense_bytes() const;
  // Throws InputError for a value that is not finite.
  Array<float> values() const;
  Array<float> values_or_nan() const;

  // Everything under one index of an axis. Along the first, no more than that is read.
  StoredArray slice(int index, int axis = 0) const;
  // Of complex numbers: 0 for the real parts, and 1 for the imaginary ones.
  StoredArray part(int index) const;

 private:
  class Unread;

  std::string_view bytes() const;
  // A copy that holds its numbers itself.
  StoredArray loaded() const;

  std::string name_;
  std::string origin_;
  NumberType type_;
  Shape shape_;
  Strides strides_;
  std::string_view bytes_;
  std::shared_ptr<const void> owner_;
  std::shared_ptr<Unread> unread_;  // in place of those two
};

// "16×3×3×3".
std::string shape_text(const Shape& shape);

}  // namespace metarig::io
