#include "pipeline/import/phase_arithmetic.h"

#include <algorithm>
#include <numbers>

#include "optics/numerics/fft.h"

namespace metarig::pipeline {
namespace {

// Fills each plane of `shape` from the row and column of `planes` that `source` gives.
template <typename Source>
io::Array<float> gathered(const io::Array<float>& planes, const io::Shape& shape, Source source) {
  io::Array<float> result(shape);
  for (int plane = 0; plane < shape[0]; ++plane) {
    for (int y = 0; y < shape[1]; ++y) {
      for (int x = 0; x < shape[2]; ++x)
        result(plane, y, x) = planes(plane, source(y, 1), source(x, 2));
    }
  }
  return result;
}

}  // namespace

io::Array<float> psf_of_phase(const io::Array<float>& phase, double scale, int oversampling) {
  const int rows = oversampling * phase.extent(1);
  const int columns = oversampling * phase.extent(2);
  io::Array<float> psf({phase.extent(0), rows, columns});
  optics::ComplexFft fft(rows, columns);
  const float total = 1.0F * rows * columns * phase.slice(0).size();
  for (int plane = 0; plane < phase.extent(0); ++plane) {
    std::ranges::fill(fft.values(), 0);
    for (int y = 0; y < phase.extent(1); ++y) {
      for (int x = 0; x < phase.extent(2); ++x) {
        if (std::isnan(phase(plane, y, x))) continue;
        fft.values()[y * columns + x] = std::polar(1.0, scale * phase(plane, y, x));
      }
    }
    fft.inverse();
    std::ranges::transform(fft.values(), psf.slice(plane).begin(),
                           [&](optics::Complex field) { return std::norm(field) / total; });
  }
  return with_halves_swapped(psf);
}

io::Array<float> with_psf_moved(io::Array<float> phase, calibration::Point move) {
  constexpr double kTurn = 2 * std::numbers::pi;
  for (int plane = 0; plane < phase.extent(0); ++plane) {
    for (int y = 0; y < phase.extent(1); ++y) {
      for (int x = 0; x < phase.extent(2); ++x) {
        const double turns = move.y * y / phase.extent(1) + move.x * x / phase.extent(2);
        phase(plane, y, x) = std::remainder(phase(plane, y, x) - kTurn * turns, kTurn);
      }
    }
  }
  return phase;
}

io::Array<float> with_halves_swapped(const io::Array<float>& phase) {
  return gathered(phase, phase.shape(), [&](int index, int axis) {
    return (index + (phase.extent(axis) + 1) / 2) % phase.extent(axis);
  });
}

io::Array<float> subdivided_for(const io::Array<float>& phase, int step) {
  const auto parts = [&](int axis) { return step / std::gcd(step, phase.extent(axis)); };
  return gathered(phase, {phase.extent(0), parts(1) * phase.extent(1), parts(2) * phase.extent(2)},
                  [&](int index, int axis) { return index / parts(axis); });
}

}  // namespace metarig::pipeline
