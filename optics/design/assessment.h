#pragma once

#include <optional>
#include <string>

#include "optics/bench.h"
#include "optics/mask.h"

namespace metarig::optics {

// What the physical model predicts of a mask. Errors are relative, over whole windows, with the
// best single gain. Shares are of all the converted light that a white pixel sends to the camera.
struct Assessment {
  double kernel_error = 0;
  double natural_image_error = 0;  // of the feature maps
  double pilot_error = 0;
  double gain = 0;  // as Mask::gain

  double signed_light_share = 0;
  double cancelling_light_share = 0;  // reaches a kernel's tiles, but adds only noise
  double pilot_light_share = 0;
  double dumped_light_share = 0;
};

// Ignores the mask's own gain.
Assessment assess(const Mask& mask, const Panel& display, const ColourModel& colours);

// How far dispersion draws out the outermost tile in the worst colour, in image pixels.
double smear_px(const Layout& layout, const ColourModel& colours);

// A warning, with the bandwidth that would do, when the source is too broad for the layout.
std::optional<std::string> bandwidth_warning(const Layout& layout, const ColourModel& colours);

}  // namespace metarig::optics
