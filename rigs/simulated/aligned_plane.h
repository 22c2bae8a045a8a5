#pragma once

#include <boost/align/aligned_allocator.hpp>
#include <cstddef>
#include <vector>

#include "io/system/memory.h"
#include "optics/numerics/fft.h"

namespace metarig::rigs {

using optics::Complex;
using optics::LineFft;

// The floats in the widest vector register, and in a cache line.
inline constexpr int kLanes = 16;

// Rows that each start on a cache line, and have room for one more vector after their end.
template <typename T>
class AlignedPlane {
 public:
  AlignedPlane() = default;
  AlignedPlane(int rows, int columns) { reshape(rows, columns); }

  // Keeps the memory when it suffices. What the values then are is unspecified.
  void reshape(int rows, int columns) {
    rows_ = rows;
    columns_ = columns;
    // An odd number of vectors keeps the entries of a column out of each other's cache sets.
    stride_ = (((columns + kLanes - 1) / kLanes + 1) | 1) * kLanes;
    const std::size_t size = static_cast<std::size_t>(rows) * stride_;
    try {
      if (values_.size() < size) values_.resize(size);
    } catch (const std::bad_alloc&) {
      throw io::OutOfMemory(size * sizeof(T));
    }
  }

  int rows() const { return rows_; }
  int columns() const { return columns_; }
  std::ptrdiff_t stride() const { return stride_; }
  T* operator[](int row) { return values_.data() + row * stride_; }
  const T* operator[](int row) const { return values_.data() + row * stride_; }

 private:
  int rows_ = 0;
  int columns_ = 0;
  std::ptrdiff_t stride_ = 0;
  std::vector<T, boost::alignment::aligned_allocator<T, kLanes * sizeof(float)>> values_;
};

}  // namespace metarig::rigs
