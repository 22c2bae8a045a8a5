#pragma once

#include <vector>

#include "rigs/simulated/aligned_plane.h"
#include "rigs/simulated/truth.h"

namespace metarig::rigs {

// What the lenses do to an image beyond convolving it: blur that grows over the field, veiling
// glare, and a reflection. None of them adds light.
class LensFlaws {
 public:
  explicit LensFlaws(const Truth& truth);

  bool any() const { return passes_ > 0; }
  // Both cover the whole sensor. `sharp` is overwritten too.
  void apply(AlignedPlane<float>& sharp, AlignedPlane<float>& seen) const;

 private:
  void blur_row(const AlignedPlane<float>& input, int y, AlignedPlane<float>& scratch,
                float* output) const;
  void add_stray_light(const AlignedPlane<float>& sharp, int y, float glare, float* row) const;

  int passes_ = 0;
  // One pass's variance in square pixels is the sum of its row's and its column's.
  std::vector<float> row_variance_;
  std::vector<float> column_variance_;
  float glare_;
  float reflection_;
  // A pixel's reflection lies at these less its own column and row.
  int mirror_x_;
  int mirror_y_;
};

// Multiplies `response`, which covers the sensor, by the shadows of the dust on its window.
void add_dust(const Truth& truth, AlignedPlane<float>& response);

}  // namespace metarig::rigs
