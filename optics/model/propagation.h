#pragma once

#include <memory>
#include <span>
#include <vector>

#include "io/array.h"
#include "optics/layout/layout.h"

namespace metarig::optics {

enum class PsfModel {
  kPhysical,  // oversampled, integrated over pixels, scaled with wavelength
  kSampled,   // the paper's: one sample per display pixel, and the cross-talk matrix
};

// Close enough that the lines cannot be told from a continuous band.
inline constexpr double kFineLineSpacingPx = 0.2;

struct PropagationOptions {
  PsfModel model = PsfModel::kPhysical;
  // Spectral lines are merged until the outermost tile moves this many image pixels between them.
  double line_spacing_px = 0.6;
  // When above zero, own_taps() reach this many image pixels from the axis.
  int own_reach = 0;
  // Fewer samples of the PSF and fewer lines, which about halves the work. It suits a search where
  // dispersion blurs the finest detail anyway, and no prediction.
  bool coarse = false;
};

// From a mask's phase to the light on each image pixel, with the adjoint. Uses all cores.
class Propagation {
 public:
  Propagation(const Layout& layout, const Panel& display, const ColourModel& colours,
              const PropagationOptions& options);
  ~Propagation();

  void forward(std::span<const float> phase);

  // For each display colour, as predicted_taps() describes them.
  const io::Array<float>& taps() const { return taps_; }
  // For each sub-mask alone, in its own colour at its design wavelength; the axis is central.
  const io::Array<float>& own_taps() const { return own_taps_; }

  // Takes gradients with respect to those two back to the phase of the last forward().
  void backward(const io::Array<float>& taps_gradient, const io::Array<float>& own_taps_gradient,
                std::span<float> phase_gradient);

 private:
  class Submask;

  std::vector<std::unique_ptr<Submask>> submasks_;
  io::Array<float> taps_;
  io::Array<float> own_taps_;
  io::Array<float> by_column_;  // taps, or their gradient, transposed
};

// The distance of the farthest tile from the axis, in image pixels.
double outermost_tile_px(const Layout& layout);

}  // namespace metarig::optics
