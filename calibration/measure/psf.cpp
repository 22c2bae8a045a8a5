#include <algorithm>
#include <cmath>
#include <optional>

#include "calibration/frames/sampler.h"
#include "calibration/measure/psf_fit.h"
#include "calibration/measure/steps.h"
#include "calibration/tiles/locate_tiles.h"
#include "io/error.h"

namespace metarig::calibration {
namespace {

using optics::kColours;
using PsfFits = std::array<PsfFit, kColours>;

// The colours' mean, each counting by its precision, and never surer than their scatter allows.
Estimate combine_colours(const PsfFits& fits, Estimate PsfFit::*quantity) {
  constexpr double kFinest = 1e-6;
  double sum = 0;
  double total = 0;
  const auto weight = [&](const PsfFit& fit) {
    return std::pow((fit.*quantity).sigma + kFinest, -2);
  };
  for (const PsfFit& fit : fits) {
    sum += weight(fit) * (fit.*quantity).value;
    total += weight(fit);
  }
  double scatter = 0;
  for (const PsfFit& fit : fits) {
    scatter += weight(fit) * std::pow((fit.*quantity).value - sum / total, 2) / (kColours - 1);
  }
  return {sum / total, std::sqrt(std::max(scatter, 1.0) / total)};
}

// A PSF larger than designed means light of a longer wavelength than the nominal spectra say.
void stretch_wavelengths(optics::ColourModel& colours, const PsfFits& fits) {
  constexpr double kLargestStep = 0.01;
  for (optics::SpectralLine& line : colours.lines) {
    const double stretch = fits[band_of(colours, line.wavelength_nm)].stretch.value;
    line.wavelength_nm *= 1 + std::clamp(stretch, -kLargestStep, kLargestStep);
  }
}

void require_tiles_in_view(const Registration& registration, const Plane& frame) {
  const optics::Layout& layout = registration.layout();
  const optics::Layer& layer = layout.layer;
  const int overhang = std::max(layer.padding - layer.kernel_height / 2, 0);
  std::vector<Point> corners;
  for (const TileOffset tile : all_tiles(layout)) {
    for (const int row : {-overhang, layer.image_height - 1 + overhang}) {
      for (const int column : {-overhang, layer.image_width - 1 + overhang}) {
        corners.push_back(
            registration.mounted.window.centre_of(tile.row + row, tile.column + column));
      }
    }
  }
  const Geometry& geometry = registration.geometry;
  const Plane seen =
      Sampler(geometry, layout.upscale, corners).sample(frame, 1, static_cast<int>(corners.size()));
  if (!std::isnan(mean_of(seen))) return;
  const Point off_centre =
      geometry.camera_from_display({}) - Point{frame.extent(1) / 2.0, frame.extent(0) / 2.0};
  throw io::Error(
      "some tiles fall off the camera's frame. The axis lies {:.0f} pixels right of its centre and "
      "{:.0f} below: centre the camera, widen its region, or design a smaller layout",
      off_centre.x, off_centre.y);
}

void note_psf(Findings& findings, const Registration& registration, const PsfFits& fits) {
  const double camera_px =
      registration.layout().upscale * registration.geometry.camera_px_per_display_px();
  const Estimate spread = combine_colours(fits, &PsfFit::blur_variance);
  const double blur = std::sqrt(std::max(spread.value, 0.0));
  std::vector<float> mismatches;
  std::vector<float> leaks;
  for (const PsfFit& fit : fits) {
    mismatches.push_back(100 * fit.mismatch);
    leaks.push_back(100 * fit.zero_order / (fit.light() + std::max(fit.zero_order, 0.0)));
  }
  const Estimate mismatch = mean_and_error(mismatches);
  const Estimate leak = mean_and_error(leaks);
  const double bias =
      (fits[0].shift_bias() + fits[1].shift_bias() + fits[2].shift_bias()) / kColours;
  const auto sigma_of = [&](Estimate PsfFit::*shift) {
    return camera_px * std::hypot(combine_colours(fits, shift).sigma, bias);
  };
  const Point axis = registration.geometry.camera_from_display({});
  note(findings, {"axis_column", axis.x, sigma_of(&PsfFit::shift_x), "camera px"});
  note(findings, {"axis_row", axis.y, sigma_of(&PsfFit::shift_y), "camera px"});
  note(findings,
       {"blur", blur, std::sqrt(blur * blur + spread.sigma) - blur, "image px",
        "the PSF is wider than designed: refocus the camera"},
       {0.35, 1.5});
  note(findings,
       {"psf_mismatch", mismatch.value, mismatch.sigma, "%",
        "the PSF is not this mask's: check the focus, the filter, the spectra in "
        "the rig file, and that this is the mask in the rig"},
       {20, 60});
  note(findings,
       {"zero_order", leak.value, leak.sigma, "%",
        "much light passes the mask unconverted: turn the analyser or the "
        "quarter-wave plate"},
       {10, kNeverFails});
}

void note_wavelengths(Findings& findings, const optics::ColourModel& nominal,
                      const optics::ColourModel& measured, const PsfFits& fits) {
  for (int band = 0; band < kColours; ++band) {
    const auto in_band = [&](const auto& line) {
      return band_of(nominal, line.wavelength_nm) == band;
    };
    const auto line = std::ranges::find_if(nominal.lines, in_band);
    if (line == nominal.lines.end()) continue;
    const double offset =
        measured.lines[line - nominal.lines.begin()].wavelength_nm - line->wavelength_nm;
    note(findings,
         {fmt::format("{}_wavelength_error", optics::kColourNames[band]), std::abs(offset),
          fits[band].stretch.sigma * line->wavelength_nm, "nm",
          fmt::format("the light lies {:+.1f} nm from the rig file's: tilt the "
                      "filter, or design the next mask from this calibration",
                      offset)},
         {1.5, kNeverFails});
  }
}

}  // namespace

StepResult<MeasuredPsf> fit_point_psf(const StatedRig& rig, Registration registration,
                                      const Lighting& lighting, const ColourFrames& frames) {
  const optics::Mask& mask = registration.mounted.mask;
  if (!mask.has_phase()) {
    require_tiles_in_view(registration, frames[0]);
    return unmodelled_psf(rig, std::move(registration), frames);
  }
  constexpr int kRounds = 4;
  Geometry& geometry = registration.geometry;
  optics::ColourModel colours = rig.nominal.colours;
  std::array<Plane, kColours> measured;
  PsfFits fits;
  std::optional<PsfBasis> basis;
  for (int round = 0; round < kRounds; ++round) {
    if (!basis || colours.dispersive) basis.emplace(mask, rig.nominal.display, colours);
    for (int colour = 0; colour < kColours; ++colour) {
      measured[colour] = registration.rectify(frames[colour]);
      fits[colour] =
          fit_psf(measured[colour], *basis, colour, mask.layout.pitch, lighting.patch_px);
    }
    const Point shift{combine_colours(fits, &PsfFit::shift_x).value,
                      combine_colours(fits, &PsfFit::shift_y).value};
    geometry.move_by(geometry.camera_step(shift * mask.layout.upscale));
    if (colours.dispersive) stretch_wavelengths(colours, fits);
  }
  require_tiles_in_view(registration, frames[0]);
  Findings findings;
  note_psf(findings, registration, fits);
  if (colours.dispersive) note_wavelengths(findings, rig.nominal.colours, colours, fits);

  double strongest = 0;
  for (const PsfFit& fit : fits) {
    for (const Estimate& light : fit.submask_light) strongest = std::max(strongest, light.value);
  }
  io::Array<float> model(registration.mounted.designed_psf.shape());
  io::Array<float> psf = model;
  for (int colour = 0; colour < kColours; ++colour) {
    std::ranges::copy(fits[colour].model, model.slice(colour).begin());
    std::ranges::transform(measured[colour], psf.slice(colour).begin(),
                           [&](float value) { return std::isnan(value) ? 0 : value / strongest; });
  }
  for (float& value : registration.psf_over_field) value /= strongest;
  return {{std::move(registration), std::move(colours), std::move(psf), std::move(model)},
          std::move(findings)};
}

}  // namespace metarig::calibration
