#include "optics/numerics/banded.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstring>

#include "io/system/vectorise.h"

namespace metarig::optics {
namespace {

// Sums in registers, `Lanes` columns at a time, so that each output is written once.
template <int Lanes>
[[gnu::always_inline]] inline int combine_columns(std::span<const float> weights, const float* in,
                                                  int from, int width, bool add, float* out) {
  for (; from + Lanes <= width; from += Lanes) {
    std::array<float, Lanes> sum{};
    if (add) std::memcpy(sum.data(), out + from, sizeof sum);
    const float* row = in + from;
    for (const float weight : weights) {
#pragma omp simd
      for (int lane = 0; lane < Lanes; ++lane) sum[lane] += weight * row[lane];
      row += width;
    }
    std::memcpy(out + from, sum.data(), sizeof sum);
  }
  return from;
}

METARIG_VECTORISED void combine_rows(std::span<const float> weights, const float* in, int width,
                                     bool add, float* out) {
  int done = combine_columns<64>(weights, in, 0, width, add, out);
  done = combine_columns<16>(weights, in, done, width, add, out);
  done = combine_columns<4>(weights, in, done, width, add, out);
  combine_columns<1>(weights, in, done, width, add, out);
}

using Quad = float __attribute__((vector_size(4 * sizeof(float))));

[[gnu::always_inline]] inline void transpose_quads(const float* in, std::ptrdiff_t in_stride,
                                                   float* out, std::ptrdiff_t out_stride) {
  std::array<Quad, 4> q;
  for (int i = 0; i < 4; ++i) std::memcpy(&q[i], in + i * in_stride, sizeof(Quad));
  for (int round = 0; round < 2; ++round) {
    q = {__builtin_shufflevector(q[0], q[2], 0, 4, 1, 5),
         __builtin_shufflevector(q[0], q[2], 2, 6, 3, 7),
         __builtin_shufflevector(q[1], q[3], 0, 4, 1, 5),
         __builtin_shufflevector(q[1], q[3], 2, 6, 3, 7)};
  }
  for (int i = 0; i < 4; ++i) std::memcpy(out + i * out_stride, &q[i], sizeof(Quad));
}

}  // namespace

void BandedMatrix::append_row(int first, std::span<const float> run) {
  const int from = std::clamp(first, 0, columns_);
  const int to = std::clamp(first + static_cast<int>(run.size()), 0, columns_);
  for (int column = from; column < to; ++column) weights_.push_back(run[column - first]);
  first_.push_back(from);
  run_starts_.push_back(static_cast<int>(weights_.size()));
}

BandedMatrix BandedMatrix::transposed() const {
  std::vector<std::vector<float>> runs(columns_);
  std::vector<int> firsts(columns_);
  for (int row = 0; row < rows(); ++row) {
    int column = first_[row];
    for (const float weight : run(row)) {
      if (runs[column].empty()) firsts[column] = row;
      runs[column].resize(row - firsts[column]);
      runs[column++].push_back(weight);
    }
  }
  BandedMatrix result(rows());
  for (int column = 0; column < columns_; ++column) result.append_row(firsts[column], runs[column]);
  return result;
}

std::span<const float> BandedMatrix::run(int row) const {
  return std::span(weights_).subspan(run_starts_[row], run_starts_[row + 1] - run_starts_[row]);
}

void BandedMatrix::multiply(const float* in, int width, float* out) const {
  for (int row = 0; row < rows(); ++row) {
    combine_rows(run(row), in + first_[row] * width, width, false, out + row * width);
  }
}

void BandedMatrix::multiply_add(const float* in, int width, float* out) const {
  for (int row = 0; row < rows(); ++row) {
    if (run(row).empty()) continue;
    combine_rows(run(row), in + first_[row] * width, width, true, out + row * width);
  }
}

void transpose(const float* in, int rows, int columns, float* out) {
  transpose(in, columns, rows, columns, out, rows);
}

void transpose(const float* in, std::ptrdiff_t in_stride, int rows, int columns, float* out,
               std::ptrdiff_t out_stride) {
  constexpr int kStrip = 16;  // one cache line of `out`
  const int quad_rows = rows - rows % 4;
  const int quad_columns = columns - columns % 4;
  for (int strip = 0; strip < quad_rows; strip += kStrip) {
    for (int column = 0; column < quad_columns; column += 4) {
      for (int row = strip; row < std::min(strip + kStrip, quad_rows); row += 4) {
        transpose_quads(in + row * in_stride + column, in_stride, out + column * out_stride + row,
                        out_stride);
      }
    }
  }
  for (int row = 0; row < rows; ++row) {
    for (int column = row < quad_rows ? quad_columns : 0; column < columns; ++column) {
      out[column * out_stride + row] = in[row * in_stride + column];
    }
  }
}

}  // namespace metarig::optics
