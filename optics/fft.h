#pragma once

#include <complex>
#include <cstddef>
#include <memory>
#include <span>

namespace metarig::optics {

using Complex = std::complex<float>;

// The least size from `at_least` up that FFTW transforms quickly. Always even.
int fast_fft_size(int at_least);

// A two-dimensional transform of real values, with buffers of its own. Neither direction is
// normalised. Separate objects may be made and used on any threads.
class RealFft {
 public:
  RealFft(int rows, int columns);
  RealFft(RealFft&&) noexcept;
  RealFft& operator=(RealFft&&) noexcept;
  ~RealFft();

  int rows() const;
  int columns() const;
  std::span<float> image();       // rows × columns
  std::span<Complex> spectrum();  // rows × (columns / 2 + 1)

  void forward();
  // Overwrites spectrum() too.
  void inverse();

 private:
  struct Plans;
  std::unique_ptr<Plans> plans_;
};

// The same for complex values, in place.
class ComplexFft {
 public:
  ComplexFft(int rows, int columns);
  ComplexFft(ComplexFft&&) noexcept;
  ComplexFft& operator=(ComplexFft&&) noexcept;
  ~ComplexFft();

  std::span<Complex> values();  // rows × columns
  void forward();
  void inverse();

 private:
  struct Plans;
  std::unique_ptr<Plans> plans_;
};

}  // namespace metarig::optics
