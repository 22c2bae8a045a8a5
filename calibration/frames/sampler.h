#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "calibration/results/geometry.h"

namespace metarig::calibration {

// Reads a frame in image pixels: each sample is the mean light on one image pixel's footprint.
//
// Camera pixels give the running sum of the light exactly at their edges. Interpolating that sum
// with a cubic, and differencing it across the footprint, avoids the blur that sharing out
// partly covered pixels by area would add.
class Sampler {
 public:
  // `centres` are display points.
  Sampler(const Geometry& geometry, int upscale, std::span<const Point> centres);

  // `shift` moves every footprint, in camera pixels. One that leaves the frame gives NaN.
  void sample(const Plane& frame, Point shift, std::span<float> samples) const;
  Plane sample(const Plane& frame, int rows, int columns) const;

  // The variance of a sample, for pixels with independent noise of variance 1.
  double noise_gain() const;
  // Of sampling one frame: down each column of a footprint, and then across.
  std::int64_t macs() const { return std::ssize(corners_) * (taps_ * taps_ + taps_); }

 private:
  int taps_;
  io::Array<float> weights_;  // for each sub-pixel phase, padded with zeros to whole vectors
  std::vector<Point> corners_;
};

}  // namespace metarig::calibration
