#pragma once

#include <span>
#include <vector>

#include "io/array.h"
#include "optics/banded.h"
#include "optics/layout.h"

namespace metarig::optics {

// Measures windows, as KernelWindows lays them out, by their output for natural images.
// Neighbouring pixels and colours of such images are alike, so faint light over a whole window
// weighs far more than an error that alternates from tap to tap. A network normalises each feature
// map, so each kernel's share is relative to the output of the kernel that is wanted there.
class ImageMetric {
 public:
  ImageMetric(const Layer& layer, const io::Array<float>& wanted_windows);

  // windows · weighted is the mean square of their output, and 1 for the wanted windows.
  void apply(std::span<const float> windows, std::span<float> weighted) const;

  // Of each kernel's output variance, for images of variance 1.
  const std::vector<float>& kernel_weights() const { return kernel_weights_; }
  // For each place in a window: the share of the outputs for which it sees the image.
  const io::Array<float>& coverage() const { return coverage_; }

 private:
  void apply_to_kernel(const float* windows, float weight, float* weighted) const;

  BandedMatrix down_;
  BandedMatrix across_;
  std::vector<float> kernel_weights_;
  io::Array<float> coverage_;
};

}  // namespace metarig::optics
