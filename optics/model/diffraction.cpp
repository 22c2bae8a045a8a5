#include "optics/model/diffraction.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numbers>

#include "io/system/vectorise.h"
#include "optics/numerics/banded.h"

namespace metarig::optics {
namespace {

constexpr int kStripRows = RowFft::kRows;

// The compiler vectorises loops over the parts of complex numbers, but not over the numbers.
const float* parts(const Complex* values) { return reinterpret_cast<const float*>(values); }
float* parts(Complex* values) { return reinterpret_cast<float*>(values); }

// exp(i phase), by Taylor series of the half angle; the C library's would take longer than the
// transforms. Signs alternate from (-1)^parity, which moves the axis to the middle of the PSF.
METARIG_VECTORISED void fill_phasors(const float* phase, int count, int parity, float* out) {
  constexpr float kPi = std::numbers::pi_v<float>;
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    const float turns = phase[i] * (0.5F / kPi) + 0.5F * static_cast<float>((i + parity) & 1);
    const float half = kPi * (turns - std::nearbyint(turns));
    float sine = 1;
    float cosine = 1;
#pragma GCC unroll 6
    for (int n = 12; n > 0; n -= 2) {
      sine = 1 - sine * half * half * (1.0F / static_cast<float>(n * (n + 1)));
      cosine = 1 - cosine * half * half * (1.0F / static_cast<float>(n * (n - 1)));
    }
    sine *= half;
    out[2 * i] = cosine * cosine - sine * sine;
    out[2 * i + 1] = 2 * sine * cosine;
  }
}

METARIG_VECTORISED void fill_intensity(const float* field, int count, float scale, float* out) {
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    out[i] = scale * (field[2 * i] * field[2 * i] + field[2 * i + 1] * field[2 * i + 1]);
  }
}

METARIG_VECTORISED void weigh_field(const float* field, const float* weight, int count,
                                    float* out) {
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    out[2 * i] = weight[i] * field[2 * i];
    out[2 * i + 1] = weight[i] * field[2 * i + 1];
  }
}

// scale × Im(conj(a) b)
METARIG_VECTORISED void fill_cross_products(const float* a, const float* b, int count, float scale,
                                            float* out) {
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    out[i] = scale * (a[2 * i] * b[2 * i + 1] - a[2 * i + 1] * b[2 * i]);
  }
}

int strips_in(int rows) { return (rows + kStripRows - 1) / kStripRows; }

}  // namespace

Diffraction::Diffraction(int rows, int columns, int psf_rows, int psf_columns)
    : rows_(rows),
      columns_(columns),
      psf_rows_(psf_rows),
      psf_columns_(psf_columns),
      by_column_(rows * columns),
      aperture_(rows * columns),
      halfway_(strips_in(psf_rows_) * kStripRows * columns),
      field_(psf_rows_ * psf_columns_),
      down_(psf_rows_, RowFft::Direction::kInverse),
      across_(psf_columns_, RowFft::Direction::kInverse),
      back_across_(psf_columns_, RowFft::Direction::kForward),
      back_down_(psf_rows_, RowFft::Direction::kForward) {}

float Diffraction::psf_scale() const {
  return 1 / (static_cast<float>(aperture_.size()) * static_cast<float>(field_.size()));
}

void Diffraction::set_aperture(std::span<const std::uint8_t> clear) {
  const std::vector<float> by_row(clear.begin(), clear.end());
  clear_.resize(by_row.size());
  transpose(by_row.data(), rows_, columns_, clear_.data());
}

void Diffraction::forward(std::span<const float> phase, std::span<float> psf) {
  transpose(phase.data(), rows_, columns_, by_column_.data());
  for (int first = 0; first < columns_; first += kStripRows) {
    const int count = std::min(kStripRows, columns_ - first);
    for (int i = 0; i < count; ++i) {
      Complex* phasors = &aperture_[(first + i) * rows_];
      fill_phasors(&by_column_[(first + i) * rows_], rows_, first + i, parts(phasors));
      if (!clear_.empty())
        weigh_field(parts(phasors), &clear_[(first + i) * rows_], rows_, parts(phasors));
      std::copy_n(phasors, rows_, down_.input(i));
    }
    down_.run();
    const Complex* done = down_.output(0);
    const int stride = down_.stride();
    for (int row = 0; row < psf_rows_; row += kStripRows) {
      for (int i = 0; i < count; ++i) {
        std::memcpy(&halfway_[row * columns_ + (first + i) * kStripRows], done + i * stride + row,
                    kStripRows * sizeof(Complex));
      }
    }
  }
  for (int first = 0; first < psf_rows_; first += kStripRows) {
    const Complex* strip = &halfway_[first * columns_];
    Complex* input = across_.input(0);
    const int stride = across_.stride();
    for (int column = 0; column < columns_; ++column) {
      for (int i = 0; i < kStripRows; ++i) input[i * stride + column] = *strip++;
    }
    across_.run();
    for (int row = first; row < std::min(first + kStripRows, psf_rows_); ++row) {
      const Complex* field = across_.output(row - first);
      std::copy_n(field, psf_columns_, &field_[row * psf_columns_]);
      fill_intensity(parts(field), psf_columns_, psf_scale(), &psf[row * psf_columns_]);
    }
  }
}

void Diffraction::backward(std::span<const float> psf_gradient, std::span<float> phase_gradient) {
  for (int first = 0; first < psf_rows_; first += kStripRows) {
    for (int row = first; row < std::min(first + kStripRows, psf_rows_); ++row) {
      weigh_field(parts(&field_[row * psf_columns_]), &psf_gradient[row * psf_columns_],
                  psf_columns_, parts(back_across_.input(row - first)));
    }
    back_across_.run();
    Complex* strip = &halfway_[first * columns_];
    const Complex* done = back_across_.output(0);
    const int stride = back_across_.stride();
    for (int column = 0; column < columns_; ++column) {
      for (int i = 0; i < kStripRows; ++i) *strip++ = done[i * stride + column];
    }
  }
  for (int first = 0; first < columns_; first += kStripRows) {
    const int count = std::min(kStripRows, columns_ - first);
    Complex* input = back_down_.input(0);
    const int stride = back_down_.stride();
    for (int row = 0; row < psf_rows_; row += kStripRows) {
      for (int i = 0; i < count; ++i) {
        std::memcpy(input + i * stride + row, &halfway_[row * columns_ + (first + i) * kStripRows],
                    kStripRows * sizeof(Complex));
      }
    }
    back_down_.run();
    for (int column = first; column < first + count; ++column) {
      fill_cross_products(parts(&aperture_[column * rows_]),
                          parts(back_down_.output(column - first)), rows_, 2 * psf_scale(),
                          &by_column_[column * rows_]);
    }
  }
  transpose(by_column_.data(), columns_, rows_, phase_gradient.data());
}

}  // namespace metarig::optics
