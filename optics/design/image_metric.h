#pragma once

#include <span>
#include <vector>

#include "io/array.h"
#include "optics/layout/layout.h"
#include "optics/numerics/banded.h"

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

  // The metric is diagonal in these orthonormal modes, which are as many as the windows' values.
  void to_modes(std::span<const float> windows, std::span<float> modes) const;
  void from_modes(std::span<const float> modes, std::span<float> windows) const;
  const std::vector<float>& mode_weights() const { return mode_weights_; }

  // Of each kernel's output variance, for images of variance 1.
  const std::vector<float>& kernel_weights() const { return kernel_weights_; }
  // For each place in a window: the share of the outputs for which it sees the image.
  const io::Array<float>& coverage() const { return coverage_; }

 private:
  // The eigenvectors of the images' covariance along one axis of a window.
  struct Axis {
    Axis(int image, int reach, int first_read, int stride, int outputs);
    int size() const { return to_modes.rows(); }

    BandedMatrix to_modes;
    BandedMatrix from_modes;
    std::vector<float> variances;  // of each mode
    std::vector<float> coverage;   // of each place
  };

  Axis down_;
  Axis across_;
  std::vector<float> mode_weights_;  // kernel, row mode, column mode, colour mode
  std::vector<float> kernel_weights_;
  io::Array<float> coverage_;
};

}  // namespace metarig::optics
