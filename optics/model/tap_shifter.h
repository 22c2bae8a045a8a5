#pragma once

#include <vector>

#include "io/array.h"
#include "optics/layout/layout.h"
#include "optics/numerics/cubic.h"

namespace metarig::optics {

// Moves the light in each display colour's taps by a layout's colour shifts, with the adjoint.
class TapShifter {
 public:
  // The layout must have colour shifts.
  explicit TapShifter(const Layout& layout);

  // Both take 3 × rows × columns taps.
  void forward(const io::Array<float>& taps, io::Array<float>& shifted) const;
  void backward(const io::Array<float>& shifted_gradient, io::Array<float>& taps_gradient) const;

 private:
  struct Destination {
    CubicTaps<float> down;
    CubicTaps<float> across;
  };

  template <typename Visit>
  void for_each_share(Visit visit) const;

  int rows_;
  int columns_;
  std::vector<Destination> destinations_;  // of each tap
};

}  // namespace metarig::optics
