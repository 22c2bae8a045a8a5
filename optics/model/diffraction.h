#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "optics/numerics/fft.h"

namespace metarig::optics {

// One sub-mask's PSF, |IFFT2 exp(i phase)|², and the adjoint of that map (the paper's S18). The
// aperture is padded with zeros to the PSF's size, which must be even.
class Diffraction {
 public:
  Diffraction(int rows, int columns, int oversampling)
      : Diffraction(rows, columns, rows * oversampling, columns * oversampling) {}
  Diffraction(int rows, int columns, int psf_rows, int psf_columns);

  int psf_rows() const { return psf_rows_; }
  int psf_columns() const { return psf_columns_; }

  // From now on, no light passes where `clear`, of rows × columns, is 0.
  void set_aperture(std::span<const std::uint8_t> clear);

  // The PSF sums to the share of the sub-mask that is clear, and has the axis at half of each
  // extent.
  void forward(std::span<const float> phase, std::span<float> psf);
  // At the phase of the last forward().
  void backward(std::span<const float> psf_gradient, std::span<float> phase_gradient);

 private:
  float psf_scale() const;

  int rows_;
  int columns_;
  int psf_rows_;
  int psf_columns_;
  // The aperture's columns are transformed first, and the padding's not at all.
  std::vector<float> by_column_;   // columns × rows: the phase, then its gradient
  std::vector<Complex> aperture_;  // columns × rows
  std::vector<float> clear_;       // columns × rows, or empty
  std::vector<Complex> halfway_;   // columns × psf_rows, in strips of RowFft::kRows PSF rows
  std::vector<Complex> field_;     // psf_rows × psf_columns
  RowFft down_;
  RowFft across_;
  RowFft back_across_;
  RowFft back_down_;
};

}  // namespace metarig::optics
