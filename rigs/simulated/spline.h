#pragma once

#include <cmath>
#include <numbers>

#include "optics/numerics/sinc.h"

// The kernel that carries an image from its grid to the sensor: a cubic B-spline plus a share of
// its second derivative. That share puts a zero among the aliases of the image's finest detail.
namespace metarig::rigs {

inline constexpr int kSplineTaps = 4;
inline constexpr float kSplineCurvature = 1.F / 28;

inline double spline_response(double cycles_per_sample) {
  const double radians = 2 * std::numbers::pi * cycles_per_sample;
  return std::pow(optics::sinc(cycles_per_sample), 4) * (1 - kSplineCurvature * radians * radians);
}

// For a place `t` of the way from the second tap to the third.
class SplineWeights {
 public:
  [[gnu::always_inline]] explicit SplineWeights(float t)
      : first_(outer(1 - t)),
        second_(2.F / 3 - 2 * kSplineCurvature + t * (3 * kSplineCurvature + t * (t / 2 - 1))),
        fourth_(outer(t)),
        third_(1 - first_ - second_ - fourth_) {}

  [[gnu::always_inline]] float of(float a, float b, float c, float d) const {
    return first_ * a + second_ * b + third_ * c + fourth_ * d;
  }
  [[gnu::always_inline]] float of(const float* taps) const {
    return of(taps[0], taps[1], taps[2], taps[3]);
  }

 private:
  [[gnu::always_inline]] static float outer(float t) {
    return t * (kSplineCurvature + t * t * (1.F / 6));
  }

  float first_;
  float second_;
  float fourth_;
  float third_;
};

}  // namespace metarig::rigs
