#pragma once

#include <functional>
#include <vector>

#include "rigs/simulated/aligned_plane.h"
#include "rigs/simulated/alignment.h"
#include "rigs/simulated/grid.h"
#include "rigs/simulated/row_spans.h"

namespace metarig::rigs {

// Neighbouring pixels of one sensor row whose taps are neighbours too, so that vectors of them
// load without a gather. Runs are long because the grid's columns have nearly the sensor's pitch.
struct SplineRun {
  int first = 0;
  int count = 0;
  // The first pixel's first tap.
  int row = 0;
  int column = 0;
  // Its place between the middle two taps, and how that changes from pixel to pixel.
  float x = 0;
  float y = 0;
  float x_step = 0;
  float y_step = 0;
};

// The pixels of the upright sensor, or of a plane like it, and the place that each looks at.
struct SensorView {
  int rows = 0;
  int columns = 0;
  std::function<ComplexPoint(ComplexPoint pixel)> display_px;
};

// It refers to `projection`.
SensorView upright_view(const Projection& projection);

// Evaluates a spline on the grid at the centre of every pixel of a view.
class Resampler {
 public:
  Resampler(const Grid& grid, const SensorView& view, const RowSpans& spans = {});
  Resampler(const Grid& grid, const Projection& projection, const RowSpans& spans = {})
      : Resampler(grid, upright_view(projection), spans) {}

  // Pixels beyond the grid's kept samples become 0. Those outside the spans become anything finite.
  void resample(const AlignedPlane<float>& spline, AlignedPlane<float>& upright) const;

 private:
  RowSpans spans_;
  std::vector<std::vector<SplineRun>> rows_;
};

}  // namespace metarig::rigs
