#pragma once

#include <span>

#include "io/array.h"
#include "optics/layout/layout.h"
#include "optics/model/propagation.h"

namespace metarig::optics {

// What a mask does to an image, as convolution weights. Light anywhere within an image's size of
// a tile reaches its output, so each kernel is a whole window:
// K × 3 × (2 row_reach + 1) × (2 column_reach + 1), in the units of predicted_taps().
// They correlate, as a network's do: tap (i, j) of a small kernel is at
// (row_reach - kernel_height / 2 + i, column_reach - kernel_width / 2 + j).
struct KernelWindows {
  io::Array<float> difference;  // positive tile minus negative tile
  io::Array<float> sum;         // their sum, which sets the shot noise
  // The squared relative error of the pilots' spots; zero without pilots.
  double pilot_penalty = 0;
};

// A differentiable map from the phase (3 × mask_rows × mask_columns) to those windows.
class KernelModel {
 public:
  KernelModel(const Layout& layout, const Panel& display, const ColourModel& colours,
              PropagationOptions options = {});

  // The result is overwritten by the next call.
  const KernelWindows& forward(std::span<const float> phase);

  // The gradient, at the last forward(), of a loss with these derivatives by `difference`, `sum`
  // (empty for zero) and `pilot_penalty`.
  void backward(std::span<const float> difference_gradient, std::span<const float> sum_gradient,
                double pilot_weight, std::span<float> phase_gradient);

 private:
  template <typename Visit>
  void for_each_window_row(Visit visit) const;
  double compare_pilots();

  Layout layout_;
  Propagation propagation_;
  KernelWindows windows_;
  io::Array<float> pilot_spots_;  // for each sub-mask, the taps of a perfect spot
  io::Array<float> pilot_penalty_gradient_;
  io::Array<float> own_taps_gradient_;
  io::Array<float> taps_gradient_;
};

// K × 3 × h × w kernels, set in the middle of empty windows.
io::Array<float> as_windows(const io::Array<float>& kernels, const Layer& layer);

// The K × 3 × h × w kernels in 3 × rows × columns taps: each positive tile minus its negative one.
// Taps beyond the edge count as zero.
io::Array<float> kernels_in_taps(const io::Array<float>& taps, const Layout& layout);

// The share of each sub-mask's light that its pilot takes: about that of one tile.
double pilot_light_share(const Layout& layout);

}  // namespace metarig::optics
