#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "calibration/tiles/locate_tiles.h"
#include "optics/model/kernel_model.h"

namespace metarig::calibration {
namespace {

// Each weight as one spot in its tile.
void draw_kernels(const optics::Mask& mask, double gain, io::Array<float>& taps) {
  const optics::Layer& layer = mask.layout.layer;
  const int area = layer.kernel_height * layer.kernel_width;
  for (int k = 0; k < layer.kernel_count; ++k) {
    for (int i = 0; i < optics::kColours * area; ++i) {
      const double weight = mask.kernels.slice(k)[i];
      const TileOffset tile = offset_of(mask.layout.tiles[k][weight < 0 ? 1 : 0], mask.layout);
      taps(i / area,
           taps.extent(1) / 2 + tile.row + layer.kernel_height / 2 - i % area / layer.kernel_width,
           taps.extent(2) / 2 + tile.column + layer.kernel_width / 2 - i % layer.kernel_width) =
          static_cast<float>(gain * std::abs(weight));
    }
  }
}

}  // namespace

StepResult<MeasuredPsf> unmodelled_psf(const StatedRig& rig, Registration registration,
                                       const ColourFrames& frames) {
  MountedMask& mounted = registration.mounted;
  io::Array<float> measured(mounted.designed_psf.shape());
  double strongest = 0;
  for (int colour = 0; colour < optics::kColours; ++colour) {
    const std::span<float> plane = measured.slice(colour);
    std::ranges::transform(registration.rectify(frames[colour]), plane.begin(),
                           [](float value) { return std::isnan(value) ? 0 : value; });
    strongest = std::max(strongest, optics::absolute_sum(plane));
  }
  io::Array<float> psf = measured;
  for (float& value : psf) value /= strongest;
  for (float& value : registration.psf_over_field) value /= strongest;
  const io::Array<float>& kernels = mounted.mask.kernels;
  draw_kernels(mounted.mask,
               optics::dot(optics::kernels_in_taps(psf, mounted.mask.layout), kernels) /
                   optics::dot(kernels, kernels),
               mounted.designed_psf);

  std::vector<std::string> names{"axis_column", "axis_row", "blur", "psf_mismatch", "zero_order"};
  for (const char* colour : optics::kColourNames) {
    if (rig.nominal.colours.dispersive) names.push_back(fmt::format("{}_wavelength_error", colour));
  }
  names.insert(names.end(), {"crosstalk_largest", "crosstalk_uncertainty", "crosstalk_condition"});
  Findings findings;
  for (const std::string& name : names) note(findings, unmeasured(name, "needs the mask's phase"));
  return {{std::move(registration), rig.nominal.colours, std::move(psf), std::move(measured)},
          std::move(findings)};
}

}  // namespace metarig::calibration
