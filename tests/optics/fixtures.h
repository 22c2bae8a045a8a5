#pragma once

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <random>
#include <vector>

#include "io/array.h"
#include "optics/bench.h"
#include "optics/layout/layout.h"
#include "optics/numerics/lbfgs.h"
#include "optics/numerics/vectors.h"

namespace metarig::optics {

inline constexpr Crosstalk kSomeCrosstalk = {{{1, 0.2, 0.05}, {0.1, 0.8, 0.15}, {0.02, 0.25, 0.7}}};

inline io::Array<float> gaussian_array(const io::Shape& shape, unsigned seed, float sigma = 1) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal(0, sigma);
  io::Array<float> values(shape);
  for (float& value : values) value = normal(random);
  return values;
}

inline io::Array<float> random_phase(const Layout& layout, unsigned seed = 1) {
  return gaussian_array({kColours, layout.mask_rows, layout.mask_columns}, seed, 3);
}

// Two 3×3 kernels for 6×8 images.
inline Layout tiny_layout(int upscale, bool envelope = false) {
  return plan_layout(
      2, 3, 3,
      {.image_height = 6, .image_width = 8, .upscale = upscale, .phase_pixel_envelope = envelope},
      {});
}

// Flat, separate primaries; each sub-mask also converts `leak` of the other colours.
inline Spectra band_spectra(double bandwidth_nm, double leak = 0.1) {
  const std::vector<double> edges_nm = {400, 500, 501, 580, 581, 700};
  const auto bands = [&](double other) {
    return io::Spectrum{edges_nm,
                        {{other, other, other, other, 1, 1},
                         {other, other, 1, 1, other, other},
                         {1, 1, other, other, other, other}}};
  };
  return {.display = bands(0),
          .pce = bands(leak),
          .filter = transmission_of({ColourModel{}.design_wavelength_nm, bandwidth_nm}),
          .sensor = {{400, 700}, {{1, 1}}}};
}

inline ColourModel band_colours(double bandwidth_nm, double leak = 0.1) {
  return dispersive_colours(band_spectra(bandwidth_nm, leak), ColourModel{}.design_wavelength_nm,
                            1);
}

inline double relative_difference(std::span<const float> found, std::span<const float> wanted) {
  REQUIRE(found.size() == wanted.size());
  std::vector<float> difference(found.size());
  combine(1, found, -1, wanted, difference);
  return std::sqrt(dot(difference, difference) / dot(wanted, wanted));
}

// Compares the gradient with central differences, along itself and along random directions.
inline void check_gradient(const Objective& objective, const io::Array<float>& point) {
  constexpr double kStepRms = 2e-3;
  constexpr double kTolerance = 3e-3;  // of the steepest slope
  io::Array<float> gradient(point.shape());
  io::Array<float> unused(point.shape());
  io::Array<float> moved(point.shape());
  objective(point, gradient);
  const double steepest = std::sqrt(dot(gradient, gradient));
  REQUIRE(steepest > 0);
  const double step = kStepRms * std::sqrt(point.size());
  for (const auto& direction :
       {gradient, gaussian_array(point.shape(), 7), gaussian_array(point.shape(), 8)}) {
    const double length = std::sqrt(dot(direction, direction));
    const auto loss_at = [&](double distance) {
      combine(1, point, distance / length, direction, moved);
      return objective(moved, unused);
    };
    const double measured = (loss_at(step) - loss_at(-step)) / (2 * step);
    CHECK(std::abs(measured - dot(gradient, direction) / length) < kTolerance * steepest);
  }
}

}  // namespace metarig::optics
