#include <algorithm>
#include <cmath>

#include "calibration/frames/sampler.h"
#include "calibration/measure/psf_fit.h"
#include "calibration/measure/steps.h"

namespace metarig::calibration {
namespace {

using optics::kColours;

// The twin's taps where patterns put light on the camera from all over the image, else NaN.
Plane measured_taps(const MountedMask& mounted, const Calibration& calibration, int colour) {
  const int rows = mounted.designed_psf.extent(1);
  const int columns = mounted.designed_psf.extent(2);
  Plane taps = resized_about_centre(plane_of(calibration.taps_dn, colour), rows, columns);
  const optics::Layout& layout = mounted.mask.layout;
  const Plane blank_frame(calibration.sensor.dark_dn.shape());
  // What the camera sees from each of the image's corners, it sees from everywhere.
  for (const int row : {0, layout.layer.image_height - 1}) {
    for (const int column : {0, layout.layer.image_width - 1}) {
      const Sampler sampler(calibration.geometry, layout.upscale,
                            mounted.window.grid_about(row, column, rows, columns));
      const Plane seen = sampler.sample(blank_frame, rows, columns);
      for (std::size_t i = 0; i < taps.size(); ++i) {
        if (std::isnan(seen[i])) taps[i] = NAN;
      }
    }
  }
  return taps;
}

// The light as a rig file's luminance predicts it: in one pixel before binning, under an endless
// white screen.
void note_light(Findings& findings, const StatedRig& rig, const Calibration& calibration,
                const std::array<PsfFit, kColours>& fits) {
  if (calibration.sensor.gain_dn_per_e == 0) return;
  const double per_dn = 1 / (calibration.sensor.gain_dn_per_e * calibration.exposure().count() *
                             calibration.dose.brightness * std::pow(calibration.camera.binning, 2));
  Estimate white;
  for (const PsfFit& fit : fits) {
    white = {white.value + fit.light(), std::hypot(white.sigma, fit.light_bias())};
  }
  const double expected = rig.nominal.white_e_per_s;
  note(findings,
       {"white_e_per_s", white.value * per_dn, white.sigma * per_dn, "e-/s",
        fmt::format("the rig file's luminance, spectra and transmission promise {:.0f}", expected)},
       {expected / 2, -kNeverFails});
}

}  // namespace

void MeasuredCrosstalk::store_in(Calibration& calibration) const {
  calibration.crosstalk = matrix;
  calibration.crosstalk_sigma = sigma;
  calibration.colours = colours;
  calibration.submask_periods = submask_periods;
  if (!psf.empty()) calibration.psf = psf;
}

// From the twin rather than the point's PSF: it averages over the image's pixels, which differ in
// brightness, and was measured at the dose of capture.
StepResult<MeasuredCrosstalk> fit_crosstalk(const StatedRig& rig, const MountedMask& mounted,
                                            const Calibration& with_twin, const Lighting& lighting,
                                            double flicker) {
  const PsfBasis basis(mounted.mask, rig.nominal.display, with_twin.colours);
  // Behind good lenses, fitting each tile's spot would only add noise.
  const bool warped = !with_twin.geometry.warps.tiles.empty();
  const ColourSpots spots = warped ? spots_in_twin(rig, mounted, with_twin) : ColourSpots{};
  const ColourSpots* deformation = warped ? &spots : nullptr;
  std::array<Plane, kColours> taps;
  for (int colour = 0; colour < kColours; ++colour) {
    taps[colour] = measured_taps(mounted, with_twin, colour);
  }
  const auto fits = fit_colour_psfs(taps, basis, mounted.mask.layout.pitch, 1, deformation);
  Estimate strongest;
  int strongest_colour = 0;
  for (int colour = 0; colour < kColours; ++colour) {
    for (const Estimate& light : fits[colour].submask_light) {
      if (light.value <= strongest.value) continue;
      strongest = light;
      strongest_colour = colour;
    }
  }

  MeasuredCrosstalk result;
  std::array<std::vector<double>, kColours> weights;
  double largest_sigma = 0;
  double largest_leak = 0;
  double leak_sigma = 0;
  double condition = 0;
  for (int colour = 0; colour < kColours; ++colour) {
    weights[colour] = fits[colour].weights;
    for (double& weight : weights[colour]) weight /= strongest.value;
    // Each colour's response curve is scaled by one frame.
    const double scale_sigma = std::hypot(strongest.sigma / strongest.value,
                                          colour == strongest_colour ? 0 : std::sqrt(2) * flicker);
    for (int submask = 0; submask < kColours; ++submask) {
      const Estimate& light = fits[colour].submask_light[submask];
      const double share = std::max(light.value / strongest.value, 0.0);
      const double sigma =
          std::hypot(light.sigma / strongest.value, fits[colour].light_bias() / strongest.value,
                     share * scale_sigma);
      result.matrix[submask][colour] = share;
      result.sigma[submask][colour] = sigma;
      largest_sigma = std::max(largest_sigma, sigma);
      if (submask != colour && share >= largest_leak) {
        largest_leak = share;
        leak_sigma = sigma;
      }
    }
    condition = std::max(condition, fits[colour].condition);
  }
  result.colours = basis.weighted(weights);
  for (int submask = 0; rig.nominal.lens && submask < kColours; ++submask) {
    const double periods = rig.nominal.lens->periods(submask);
    if (periods > 0) result.submask_periods[submask] = periods;
  }
  if (lighting.faint) result.psf = io::Array<float>(mounted.designed_psf.shape());
  for (int colour = 0; lighting.faint && colour < kColours; ++colour) {
    std::ranges::transform(taps[colour], result.psf.slice(colour).begin(),
                           [&](float tap) { return std::isnan(tap) ? 0 : tap / strongest.value; });
  }

  Findings findings;
  note_light(findings, rig, with_twin, fits);
  note(findings, {"crosstalk_largest", largest_leak, leak_sigma, "", "colours mix strongly"},
       {0.6, kNeverFails});
  note(findings, {"crosstalk_uncertainty", largest_sigma, 0, "", "the cross-talk is uncertain"},
       {0.02, kNeverFails});
  note(findings,
       {"crosstalk_condition", condition, 0, "",
        "the sub-masks' PSFs are too alike to tell apart well"},
       {30, kNeverFails});
  return {std::move(result), std::move(findings)};
}

}  // namespace metarig::calibration
