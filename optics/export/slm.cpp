#include "optics/export/slm.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "io/error.h"
#include "optics/model/one_colour.h"

namespace metarig::optics {
namespace {

constexpr double kFewSlmPixels = 2;

// The phase pixel at `periods` from the axis, which lies in the middle of a period.
int phase_pixel_at(double periods, int pixels) {
  const double within = periods + 0.5 - std::floor(periods + 0.5);
  return std::min(static_cast<int>(within * pixels), pixels - 1);
}

void require_room_on_slm(const Mask& mask, const SlmOptions& slm, double period_px) {
  const int phase_pixels = std::max(mask.layout.mask_rows, mask.layout.mask_columns);
  const int slm_pixels = std::min(slm.width_px, slm.height_px);
  // Half a pixel is lost in rounding anyway.
  if (period_px >= phase_pixels - 0.5 && period_px <= slm_pixels + 0.5) return;
  const double mm_per_px = mask.focal_length_mm / period_px;
  throw io::InputError(
      "with a focal length of {} mm, the mask's period spans {:.1f} pixels of the SLM. It needs at "
      "least {}, one for each phase pixel, and the SLM has {} across. {}",
      mask.focal_length_mm, period_px, phase_pixels, slm_pixels,
      phase_pixels > slm_pixels
          ? "Design a smaller mask, with fewer kernels or a lower layout.upscale"
          : fmt::format(
                "Use lenses of {:.1f} to {:.1f} mm, and give that as optics.focal_length_mm",
                phase_pixels * mm_per_px, slm_pixels * mm_per_px));
}

}  // namespace

SlmOptions read_slm_options(const io::Config& table, const Mask& mask) {
  SlmOptions slm;
  slm.width_px =
      table.integer("width_px", std::nullopt, {1, 8192}, "This is the width of the SLM.");
  slm.height_px =
      table.integer("height_px", std::nullopt, {1, 8192}, "This is the height of the SLM.");
  slm.pitch_um =
      table.number("pitch_um", std::nullopt, {0.1, 1e3},
                   "This is the distance between the centres of neighbouring SLM pixels.");
  slm.turn_level = table.integer("turn_level", slm.turn_level, {2, 65536},
                                 "This is the grey level that delays the light by 2π; above 256, "
                                 "the file must be a 16-bit PNG.");
  const std::vector<std::string> colours(kColourNames.begin(), kColourNames.end());
  std::optional<std::string> sole;
  if (std::ranges::min(mask.design_wavelength_nm) == std::ranges::max(mask.design_wavelength_nm)) {
    sole = colours[only_colour(mask).value_or(0)];
  }
  const std::string colour = table.choice(
      "colour", sole, colours,
      "This is the sub-mask to draw. Default: required, unless the mask has only one colour.");
  slm.submask = static_cast<int>(std::ranges::find(colours, colour) - colours.begin());
  return slm;
}

SlmPicture draw_on_slm(const Mask& mask, const SlmOptions& slm) {
  const Layout& layout = mask.layout;
  SlmPicture picture;
  picture.period_px = mask.design_wavelength_nm[slm.submask] * mask.focal_length_mm /
                      mask.display_pitch_um / slm.pitch_um;
  require_room_on_slm(mask, slm, picture.period_px);
  const double diameter = layout.lens ? layout.lens->diameter_periods[slm.submask] : 1;
  const double rim_waves = layout.lens ? layout.lens->refocus_waves[slm.submask] : 0;

  picture.levels = io::Array<std::uint16_t>({slm.height_px, slm.width_px});
  for (int row = 0; row < slm.height_px; ++row) {
    const double y = (row + 0.5 - slm.height_px / 2.0) / picture.period_px;
    for (int column = 0; column < slm.width_px; ++column) {
      const double x = (column + 0.5 - slm.width_px / 2.0) / picture.period_px;
      const double reach = layout.lens ? std::hypot(x, y) : std::max(std::abs(x), std::abs(y));
      // An SLM cannot block light, but a checkerboard of 0 and π sends it far from the axis.
      const double turns = reach > diameter / 2
                               ? (row + column) % 2 / 2.0
                               : mask.phase(slm.submask, phase_pixel_at(y, layout.mask_rows),
                                            phase_pixel_at(x, layout.mask_columns)) /
                                         (2 * std::numbers::pi) +
                                     rim_waves * std::pow(2 * reach / diameter, 2);
      picture.levels(row, column) =
          std::lround((turns - std::floor(turns)) * slm.turn_level) % slm.turn_level;
    }
  }

  const double each = picture.period_px / std::max(layout.mask_rows, layout.mask_columns);
  if (each < kFewSlmPixels && std::abs(each - 1) > 0.01) {
    picture.warnings.push_back(fmt::format(
        "a phase pixel is {:.2f} pixels of the SLM, so some come out twice as wide as others. A "
        "focal length of {:.1f} mm would make each exactly two",
        each, mask.focal_length_mm * 2 / each));
  }
  if (diameter * picture.period_px > std::min(slm.width_px, slm.height_px) + 0.5) {
    picture.warnings.push_back(fmt::format(
        "the mask is {:.0f} pixels wide, so the SLM's edges cut it, and it passes less light than "
        "planned",
        diameter * picture.period_px));
  }
  return picture;
}

}  // namespace metarig::optics
