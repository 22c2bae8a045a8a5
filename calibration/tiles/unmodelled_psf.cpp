#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "calibration/frames/sampler.h"
#include "calibration/measure/steps.h"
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

io::Array<float> store_unmodelled_psf(Workbench& bench, const ColourFrames& frames) {
  Calibration& result = bench.result;
  const int rows = result.designed_psf.extent(1);
  const int columns = result.designed_psf.extent(2);
  const Sampler sampler(result.geometry, bench.mask.layout.upscale,
                        bench.window.grid_about(bench.window.middle_row(),
                                                bench.window.middle_column(), rows, columns));
  io::Array<float> measured(result.designed_psf.shape());
  double strongest = 0;
  for (int colour = 0; colour < optics::kColours; ++colour) {
    const std::span<float> plane = measured.slice(colour);
    sampler.sample(frames[colour], {}, plane);
    for (float& value : plane) value = std::isnan(value) ? 0 : value;
    strongest = std::max(strongest, optics::absolute_sum(plane));
  }
  result.colours = bench.nominal.colours;
  result.psf = measured;
  for (float& value : result.psf) value /= strongest;
  for (float& value : result.psf_over_field) value /= strongest;
  const io::Array<float>& kernels = bench.mask.kernels;
  draw_kernels(bench.mask,
               optics::dot(optics::kernels_in_taps(result.psf, bench.mask.layout), kernels) /
                   optics::dot(kernels, kernels),
               result.designed_psf);

  std::vector<std::string> names{"axis_column", "axis_row", "blur", "psf_mismatch", "zero_order"};
  for (const char* colour : optics::kColourNames) {
    if (result.colours.dispersive) names.push_back(fmt::format("{}_wavelength_error", colour));
  }
  names.insert(names.end(), {"crosstalk_largest", "crosstalk_uncertainty", "crosstalk_condition"});
  for (const std::string& name : names) bench.note(unmeasured(name, "needs the mask's phase"));
  return measured;
}

}  // namespace metarig::calibration
