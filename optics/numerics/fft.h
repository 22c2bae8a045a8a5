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
  ~ComplexFft();

  std::span<Complex> values();  // rows × columns
  void forward();
  void inverse();

 private:
  struct Plans;
  std::unique_ptr<Plans> plans_;
};

// Transforms a few rows at a time, from input() to output(), so that they stay in the cache while
// the caller works on them. input() is zero at first and is never changed by a transform.
class RowFft {
 public:
  static constexpr int kRows = 8;
  enum class Direction { kForward, kInverse };

  RowFft(int length, Direction direction);
  RowFft(RowFft&&) noexcept;
  ~RowFft();

  Complex* input(int row);
  const Complex* output(int row) const;
  // From one row to the next.
  int stride() const;
  void run();

 private:
  struct Plans;
  std::unique_ptr<Plans> plans_;
};

// An unnormalised one-dimensional transform between two of the caller's lines, each of which starts
// on a cache line. Any number of threads may run it at once.
class LineFft {
 public:
  enum Kind { kForward, kInverse, kInverseToReal };

  LineFft(int size, Kind kind);

  void operator()(const Complex* input, Complex* output) const;
  // Takes size / 2 + 1 values, and overwrites them.
  void operator()(Complex* input, float* output) const;

 private:
  struct Plans;
  std::shared_ptr<const Plans> plans_;
};

}  // namespace metarig::optics
