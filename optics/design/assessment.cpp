#include "optics/design/assessment.h"

#include <algorithm>
#include <cmath>

#include "io/error.h"
#include "optics/design/image_metric.h"
#include "optics/model/kernel_model.h"
#include "optics/numerics/vectors.h"

namespace metarig::optics {
namespace {

// A smear of two pixels erases the finest pattern that a kernel can hold. A design wins back most
// of a little more, since only the outermost tiles suffer it.
constexpr double kTolerableSmearPx = 3;

// The least of ‖h found - wanted‖ / ‖wanted‖ over h, from the three inner products.
double misfit(double found_found, double found_wanted, double wanted_wanted) {
  if (found_found <= 0) return 1;
  return std::sqrt(std::max(0.0, 1 - found_wanted * found_wanted / (found_found * wanted_wanted)));
}

// Each tile's own cell of the lattice, since whole windows overlap.
double light_in_tiles(const io::Array<float>& windows, const Layout& layout) {
  const auto in_cell = [&](std::size_t index, int extent) {
    const int offset = static_cast<int>(index % extent) - extent / 2 + layout.pitch / 2;
    return offset >= 0 && offset < layout.pitch;
  };
  double light = 0;
  for (std::size_t i = 0; i < windows.size(); ++i) {
    if (in_cell(i, windows.extent(3)) && in_cell(i / windows.extent(3), windows.extent(2))) {
      light += windows[i];
    }
  }
  return light;
}

double relative_bandwidth(const ColourModel& colours, int colour) {
  return colours.bandwidth_nm(colour) / colours.design_wavelength_nm[colour];
}

int broadest_colour(const ColourModel& colours) {
  return std::ranges::max({0, 1, 2}, {},
                          [&](int colour) { return relative_bandwidth(colours, colour); });
}

}  // namespace

Assessment assess(const Mask& mask, const Panel& display, const ColourModel& colours) {
  KernelModel model(mask.layout, display, colours, {.line_spacing_px = kFineLineSpacingPx});
  const KernelWindows& windows = model.forward(mask.phase);
  const io::Array<float>& found = windows.difference;
  const io::Array<float> wanted = as_windows(mask.kernels, mask.layout.layer);
  const ImageMetric metric(mask.layout.layer, wanted);
  io::Array<float> weighted_found(found.shape());
  io::Array<float> weighted_wanted(found.shape());
  metric.apply(found, weighted_found);
  metric.apply(wanted, weighted_wanted);

  Assessment result;
  result.kernel_error = misfit(dot(found, found), dot(found, wanted), dot(wanted, wanted));
  result.natural_image_error =
      misfit(dot(found, weighted_found), dot(found, weighted_wanted), dot(wanted, weighted_wanted));
  result.pilot_error = std::sqrt(windows.pilot_penalty);
  result.gain = dot(found, weighted_wanted) / dot(wanted, weighted_wanted);

  const double total = colours.total_light();
  const double in_tiles = light_in_tiles(windows.sum, mask.layout) / total;
  result.signed_light_share =
      dot(found, wanted) / dot(wanted, wanted) * absolute_sum(wanted) / total;
  result.cancelling_light_share = std::max(0.0, in_tiles - result.signed_light_share);
  result.pilot_light_share = pilot_light_share(mask.layout);
  result.dumped_light_share = std::max(0.0, 1 - in_tiles - result.pilot_light_share);
  return result;
}

double smear_px(const Layout& layout, const ColourModel& colours) {
  if (!colours.dispersive) return 0;
  return outermost_tile_px(layout) * relative_bandwidth(colours, broadest_colour(colours));
}

std::optional<std::string> bandwidth_warning(const Layout& layout, const ColourModel& colours) {
  // Where light is scarce, a wider band is worth more than it smears.
  if (layout.lens && smear_px(layout, colours) <= 2 * kTolerableSmearPx) return std::nullopt;
  if (smear_px(layout, colours) <= kTolerableSmearPx) return std::nullopt;
  const double radius_px = outermost_tile_px(layout);
  const int worst = broadest_colour(colours);
  const double tolerable_nm =
      kTolerableSmearPx * std::ranges::min(colours.design_wavelength_nm) / radius_px;
  return fmt::format(
      "the source is too broad for this layout: {} light spans {:.0f} nm, which smears the "
      "outermost tile over {:.1f} image pixels. A bandwidth of {:.1f} nm or less would do "
      "(optics.filter.bandwidth_nm), or fewer kernels",
      kColourNames[worst], colours.bandwidth_nm(worst), smear_px(layout, colours),
      std::floor(tolerable_nm * 10) / 10);
}

}  // namespace metarig::optics
