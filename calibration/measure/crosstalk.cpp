#include <algorithm>
#include <cmath>

#include "calibration/frames/sampler.h"
#include "calibration/measure/psf_fit.h"
#include "calibration/measure/steps.h"

namespace metarig::calibration {
namespace {

using optics::kColours;

// The twin's taps where patterns put light on the camera from all over the image, else NaN.
Plane measured_taps(const Workbench& bench, int colour) {
  const Calibration& result = bench.result;
  const int rows = result.designed_psf.extent(1);
  const int columns = result.designed_psf.extent(2);
  Plane taps = resized_about_centre(plane_of(result.taps_dn, colour), rows, columns);
  const optics::Layer& layer = bench.mask.layout.layer;
  for (const int row : {0, layer.image_height - 1}) {
    for (const int column : {0, layer.image_width - 1}) {
      const Sampler sampler(result.geometry, bench.mask.layout.upscale,
                            bench.window.grid_about(row, column, rows, columns));
      add_scaled(taps, sampler.sample(result.sensor.flat_gain, rows, columns), 0);
    }
  }
  return taps;
}

// The light as a rig file's luminance predicts it: in one pixel before binning, under an endless
// white screen. A faint PSF is also replaced by the twin's, which is sharper and less noisy.
void note_light(Workbench& bench, const std::array<PsfFit, kColours>& fits, double strongest_dn) {
  Calibration& result = bench.result;
  for (int colour = 0; bench.faint && colour < kColours; ++colour) {
    std::ranges::transform(measured_taps(bench, colour), result.psf.slice(colour).begin(),
                           [&](float tap) { return std::isnan(tap) ? 0 : tap / strongest_dn; });
  }
  if (result.sensor.gain_dn_per_e == 0) return;
  const double per_dn = 1 / (result.sensor.gain_dn_per_e * result.exposure().count() *
                             result.dose.brightness * std::pow(result.camera.binning, 2));
  Estimate white;
  for (const PsfFit& fit : fits) {
    white = {white.value + fit.light(), std::hypot(white.sigma, fit.light_bias())};
  }
  const double expected = bench.nominal.white_e_per_s;
  bench.note({"white_e_per_s", white.value * per_dn, white.sigma * per_dn, "e-/s",
              fmt::format("the rig file's luminance, spectra and transmission promise {:.0f}: look "
                          "for a dimmed display, a closed iris or a turned polariser",
                          expected)},
             {expected / 2, -kNeverFails});
}

}  // namespace

// From the twin rather than the point's PSF: it averages over the image's pixels, which differ in
// brightness, and was measured at the dose of capture.
void measure_crosstalk(Workbench& bench, const Reference& reference) {
  Calibration& result = bench.result;
  const PsfBasis basis(bench.mask, bench.nominal.display, result.colours);
  std::array<PsfFit, kColours> fits;
  Estimate strongest;
  int strongest_colour = 0;
  for (int colour = 0; colour < kColours; ++colour) {
    fits[colour] = fit_psf(measured_taps(bench, colour), basis, colour, bench.mask.layout.pitch);
    for (const Estimate& light : fits[colour].submask_light) {
      if (light.value <= strongest.value) continue;
      strongest = light;
      strongest_colour = colour;
    }
  }

  std::array<std::vector<double>, kColours> weights;
  double largest_sigma = 0;
  double largest_leak = 0;
  double leak_sigma = 0;
  double condition = 0;
  for (int colour = 0; colour < kColours; ++colour) {
    weights[colour] = fits[colour].weights;
    for (double& weight : weights[colour]) weight /= strongest.value;
    // Each colour's response curve is scaled by one frame.
    const double scale_sigma =
        std::hypot(strongest.sigma / strongest.value,
                   colour == strongest_colour ? 0 : std::sqrt(2) * reference.flicker);
    for (int submask = 0; submask < kColours; ++submask) {
      const Estimate& light = fits[colour].submask_light[submask];
      const double share = std::max(light.value / strongest.value, 0.0);
      const double sigma =
          std::hypot(light.sigma / strongest.value, fits[colour].light_bias() / strongest.value,
                     share * scale_sigma);
      result.crosstalk[submask][colour] = share;
      result.crosstalk_sigma[submask][colour] = sigma;
      largest_sigma = std::max(largest_sigma, sigma);
      if (submask != colour && share >= largest_leak) {
        largest_leak = share;
        leak_sigma = sigma;
      }
    }
    condition = std::max(condition, fits[colour].condition);
  }
  result.colours = basis.weighted(weights);
  for (int submask = 0; bench.nominal.lens && submask < kColours; ++submask) {
    result.submask_periods[submask] = bench.nominal.lens->periods(submask);
  }
  note_light(bench, fits, strongest.value);

  bench.note({"crosstalk_largest", largest_leak, leak_sigma, "",
              "colours mix strongly: design the next mask from this calibration"},
             {0.6, kNeverFails});
  bench.note(
      {"crosstalk_uncertainty", largest_sigma, 0, "", "refocus, or raise calibration.twin_frames"},
      {0.02, kNeverFails});
  bench.note({"crosstalk_condition", condition, 0, "",
              "the sub-masks' PSFs are too alike to tell apart well: design the mask "
              "with pilot tiles"},
             {30, kNeverFails});
}

}  // namespace metarig::calibration
