#pragma once

#include <array>
#include <functional>
#include <vector>

#include "rigs/simulated/aligned_plane.h"
#include "rigs/simulated/alignment.h"

namespace metarig::rigs {

// The rays that reach one pixel: where each has its light from, in pixels from it.
struct RayBundle {
  std::vector<ComplexPoint> offsets;
  double weight = 0;  // of each
};

// Blurs an image with a spot that changes over it. Between nodes, their spots are mixed.
class FieldBlur {
 public:
  // In node spacings. A ray from farther away counts as from here.
  static constexpr int kMostMargin = 2;

  // `bundle_at(row, column)` is of the pixel at so many node spacings, up to the first node beyond
  // the image. Wide spots take only every `stride`-th pixel, which must resolve the image.
  FieldBlur(int rows, int columns, int node_spacing, int stride,
            const std::function<const RayBundle&(int, int)>& bundle_at);

  // The sharp image, to be filled by the caller. It has this many more pixels above and to the
  // left, and at least as many on the other sides.
  AlignedPlane<float>& input() { return input_; }
  const AlignedPlane<float>& input() const { return input_; }
  int margin() const { return margin_; }

  void add_to(AlignedPlane<float>& output) const;

  // The taps of the square between four nodes, in short upright stacks, with their weights at each
  // corner.
  struct Square {
    std::vector<int> offsets;  // of each stack's top, in the input's memory
    std::array<std::vector<float>, 4> weights;
  };

 private:
  int node_spacing_;
  int squares_across_;
  int margin_ = 0;
  std::vector<Square> squares_;
  AlignedPlane<float> input_;
};

}  // namespace metarig::rigs
