#pragma once

#include <cmath>

// The statistics of small photographs on a scale from 0 to 1, fitted to CIFAR-100's training set.
namespace metarig::optics {

inline constexpr double kImageMean = 0.48;
inline constexpr double kImageVariance = 0.074;
inline constexpr double kColourCorrelation = 0.88;

// Along one axis.
inline double pixel_correlation(int distance) {
  constexpr double kDecayPerPx = 0.1;
  constexpr double kBlurPx = 0.4;
  return std::exp(-kDecayPerPx * (std::hypot(distance, kBlurPx) - kBlurPx));
}

}  // namespace metarig::optics
