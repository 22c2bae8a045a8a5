#pragma once

#include <optional>
#include <vector>

#include "calibration/frames/plane.h"
#include "drivers/display.h"
#include "optics/layout/layout.h"

namespace metarig::calibration {

// Black and white image pixels at random, which hold detail at every scale.
drivers::Picture focus_pattern(const optics::Layout& layout, const drivers::DisplayInfo& display,
                               std::optional<int> only_colour = {});

// The binning at which sharpness is measured on the scale of an image pixel.
int sharpness_binning(const optics::Layout& layout, const optics::Bench& nominal);

// A rectangle of a frame, in its pixels.
struct FrameBox {
  Point centre;
  Point half_size;
};

// How much fine detail each part of a frame holds: the squared gradient of its light, over the
// square of the whole frame's mean light, so that exposure and brightness do not count.
//
// Each gradient is multiplied by that of the next row or column instead of by itself. The two
// share no pixel, so noise adds nothing on average, however much of it there is.
class SharpnessMap {
 public:
  // `frame` lies above its dark level. Its pixels are first averaged in squares of `binning`.
  SharpnessMap(const Plane& frame, int binning);

  // The mean over the frame. Its uncertainty is at least that of the noise.
  Estimate whole() const;
  // The part of that which lies in the box.
  double within(const FrameBox& box) const;

  double mean_light_dn() const { return mean_light_dn_; }
  // The shift, of up to `reach_px` each way, that puts the most light into these boxes.
  Point shift_onto_light(const std::vector<FrameBox>& boxes, double reach_px) const;

 private:
  double sum_within(const io::Array<double>& running, const FrameBox& box) const;

  int cell_px_;
  double mean_light_dn_ = 0;
  double sigma_ = 0;
  // Running sums over cells of a few pixels, with a first row and column of zeros.
  io::Array<double> detail_;
  io::Array<double> light_;
};

}  // namespace metarig::calibration
