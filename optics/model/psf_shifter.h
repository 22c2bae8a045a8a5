#pragma once

#include <vector>

#include "optics/layout/layout.h"
#include "optics/numerics/cubic.h"

namespace metarig::optics {

// Moves the light in one sub-mask's PSF by a layout's colour shifts, with the adjoint.
class PsfShifter {
 public:
  // The layout must have colour shifts. The PSF has rows × columns samples in its period.
  PsfShifter(const Layout& layout, int submask, int rows, int columns);

  void forward(std::vector<float>& psf);
  void backward(std::vector<float>& gradient);

 private:
  // A small square of samples, which move as one.
  struct Block {
    int top;
    int left;
    CubicTaps<float> down;
    CubicTaps<float> across;
  };

  template <typename Visit>
  void for_each_run(Visit visit) const;

  int rows_;
  int columns_;
  std::vector<Block> blocks_;
  std::vector<float> scratch_;
};

}  // namespace metarig::optics
