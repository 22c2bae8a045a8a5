#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace metarig::optics {

// A matrix whose every row is zero outside one run of columns: a resampling, or a filter.
class BandedMatrix {
 public:
  explicit BandedMatrix(int columns = 0) : columns_(columns) {}

  // `run` starts at column `first`; what lies outside the matrix is left out.
  void append_row(int first, std::span<const float> run);
  BandedMatrix transposed() const;

  int rows() const { return static_cast<int>(first_.size()); }
  int columns() const { return columns_; }
  std::span<const float> run(int row) const;

  // out = this × in, or out += this × in, for row-major `in` and `out` of `width` columns.
  void multiply(const float* in, int width, float* out) const;
  void multiply_add(const float* in, int width, float* out) const;

 private:
  int columns_;
  std::vector<int> first_;
  std::vector<int> run_starts_{0};
  std::vector<float> weights_;
};

// `in` is rows × columns, and `out` columns × rows.
void transpose(const float* in, int rows, int columns, float* out);
// Their rows lie so many values apart.
void transpose(const float* in, std::ptrdiff_t in_stride, int rows, int columns, float* out,
               std::ptrdiff_t out_stride);

}  // namespace metarig::optics
