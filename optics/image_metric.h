#pragma once

#include <span>

#include "optics/banded.h"
#include "optics/layout.h"

namespace metarig::optics {

// How much a kernel's output varies over natural images: w · apply(w), for windows w as
// KernelWindows lays them out. Neighbouring pixels and colours of such images are alike, so faint
// light over a whole window weighs far more than an error that alternates from tap to tap.
class ImageMetric {
 public:
  explicit ImageMetric(const Layer& layer);

  void apply(std::span<const float> windows, std::span<float> weighted) const;

 private:
  void apply_to_kernel(const float* windows, float* weighted) const;

  BandedMatrix down_;
  BandedMatrix across_;
};

}  // namespace metarig::optics
