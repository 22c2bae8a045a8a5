#pragma once

#include <cstddef>
#include <functional>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

namespace metarig::io {

using Shape = std::vector<int>;

inline std::size_t element_count(const Shape& shape) {
  return std::accumulate(shape.begin(), shape.end(), std::size_t{1}, std::multiplies<>());
}

// A dense row-major array that owns its values, as NumPy and HDF5 lay them out.
template <typename T>
class Array {
 public:
  Array() = default;
  explicit Array(Shape shape, T fill = T{})
      : shape_(std::move(shape)), values_(element_count(shape_), fill) {}
  Array(Shape shape, std::span<const T> values)
      : shape_(std::move(shape)), values_(values.begin(), values.end()) {}

  const Shape& shape() const { return shape_; }
  int extent(int axis) const { return shape_[axis]; }
  int rank() const { return static_cast<int>(shape_.size()); }
  std::size_t size() const { return values_.size(); }
  bool empty() const { return values_.empty(); }

  T* data() { return values_.data(); }
  const T* data() const { return values_.data(); }
  T* begin() { return data(); }
  const T* begin() const { return data(); }
  T* end() { return data() + size(); }
  const T* end() const { return data() + size(); }

  // By position in memory.
  T& operator[](std::size_t position) { return values_[position]; }
  const T& operator[](std::size_t position) const { return values_[position]; }

  // By one index for each axis.
  template <typename... Index>
  T& operator()(Index... index) {
    return values_[position_of(index...)];
  }
  template <typename... Index>
  const T& operator()(Index... index) const {
    return values_[position_of(index...)];
  }

  // Everything under one index of the first axis.
  std::span<T> slice(int index) { return {data() + index * slice_size(), slice_size()}; }
  std::span<const T> slice(int index) const {
    return {data() + index * slice_size(), slice_size()};
  }

  bool operator==(const Array&) const = default;

 private:
  std::size_t slice_size() const { return size() / shape_[0]; }

  template <typename... Index>
  std::size_t position_of(Index... index) const {
    std::size_t position = 0;
    const int* extents = shape_.data();
    ((position = position * *extents++ + index), ...);
    return position;
  }

  Shape shape_;
  std::vector<T> values_;
};

}  // namespace metarig::io
