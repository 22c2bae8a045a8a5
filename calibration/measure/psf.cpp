#include <algorithm>
#include <cmath>
#include <optional>
#include <string>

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

void note_psf(Findings& findings, const Registration& registration, const PsfFits& fits,
              double spots_variance) {
  const double camera_px =
      registration.layout().upscale * registration.geometry.camera_px_per_display_px();
  const Estimate spread = combine_colours(fits, &PsfFit::blur_variance);
  const double blur = std::sqrt(std::max(spread.value + spots_variance, 0.0));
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
  // No fine-tuning brings back an image that is blurred over a quarter of its width.
  const optics::Layer& layer = registration.layout().layer;
  const double washed_out = std::max(std::min(layer.image_height, layer.image_width) / 10.0, 1.5);
  note(findings, {"axis_column", axis.x, sigma_of(&PsfFit::shift_x), "camera px"});
  note(findings, {"axis_row", axis.y, sigma_of(&PsfFit::shift_y), "camera px"});
  note(findings,
       {"blur", blur, std::sqrt(blur * blur + spread.sigma) - blur, "image px",
        "the PSF is wider than designed"},
       {0.35, washed_out});
  note(findings,
       {"psf_mismatch", mismatch.value, mismatch.sigma, "%",
        "the PSF is not as this mask should draw it"},
       {20, 60});
  note(findings,
       {"zero_order", leak.value, leak.sigma, "%", "much light passes the mask unconverted"},
       {10, kNeverFails});
}

void note_wavelengths(Findings& findings, const optics::ColourModel& nominal,
                      const optics::ColourModel& measured, const PsfFits& fits,
                      bool deformed_by_lenses) {
  for (int band = 0; band < kColours; ++band) {
    const auto in_band = [&](const auto& line) {
      return band_of(nominal, line.wavelength_nm) == band;
    };
    const auto line = std::ranges::find_if(nominal.lines, in_band);
    if (line == nominal.lines.end()) continue;
    const std::string name = fmt::format("{}_wavelength_error", optics::kColourNames[band]);
    if (deformed_by_lenses) {
      // A lens's coma and distortion scale the PSF just as a longer wavelength does.
      note(findings, unmeasured(name, "needs a sharp image in every tile"));
      continue;
    }
    const double offset =
        measured.lines[line - nominal.lines.begin()].wavelength_nm - line->wavelength_nm;
    note(findings,
         {name, std::abs(offset), fits[band].stretch.sigma * line->wavelength_nm, "nm",
          fmt::format("the light lies {:+.1f} nm from the rig file's", offset)},
         {1.5, kNeverFails});
  }
}

// Such a mask hides the lenses' colour shifts, but not how they scale and blur the PSF.
bool undoes_large_shifts(const optics::Layout& layout) {
  constexpr double kLargeShift = 0.25;  // image pixels
  if (!layout.colour_shifts) return false;
  for (const optics::TileCentre tile : optics::all_centres(layout)) {
    for (int colour = 0; colour < kColours; ++colour) {
      const auto [row, column] =
          layout.colour_shifts->at(colour, {1.0 * tile.row, 1.0 * tile.column});
      if (std::hypot(row, column) > kLargeShift * layout.upscale) return true;
    }
  }
  return false;
}

double mean_blur_variance(const ColourSpots& spots) {
  double sum = 0;
  for (const TileSpots& colour : spots) {
    for (const Spot& spot : colour) sum += spot.tangential_variance() / colour.size() / kColours;
  }
  return sum;
}

}  // namespace

StepResult<MeasuredPsf> fit_point_psf(const StatedRig& rig, Registration registration,
                                      const Lighting& lighting, const ColourFrames& frames) {
  const optics::Mask& mask = registration.mounted.mask;
  Geometry& geometry = registration.geometry;
  std::array<Plane, kColours> measured;
  const auto rectify = [&] {
    for (int colour = 0; colour < kColours; ++colour) {
      measured[colour] = registration.rectify(frames[colour]);
    }
  };
  const auto find_spots = [&] {
    rectify();
    return match_colour_spots(registration.mounted.designed_psf, measured, mask.layout,
                              lighting.patch_px);
  };
  ColourSpots spots;
  if (mask.has_phase()) spots = find_spots();
  const bool poor_lenses =
      mask.has_phase() && (are_deformed(spots) || undoes_large_shifts(mask.layout));
  const ColourSpots* deformation = poor_lenses ? &spots : nullptr;
  FindingsLog log;
  geometry = log(fit_tile_warps(registration, deformation));
  registration.views.reset();
  if (!mask.has_phase()) {
    require_tiles_in_view(registration, frames[0]);
    MeasuredPsf unmodelled = log(unmodelled_psf(rig, std::move(registration), frames));
    return {std::move(unmodelled), log.all()};
  }

  constexpr int kRounds = 4;
  if (deformation != nullptr) spots = find_spots();
  optics::ColourModel colours = rig.nominal.colours;
  PsfFits fits;
  std::optional<PsfBasis> basis;
  for (int round = 0; round < kRounds; ++round) {
    if (!basis || colours.dispersive) basis.emplace(mask, rig.nominal.display, colours);
    if (round > 0 || !geometry.warps.tiles.empty()) rectify();
    fits = fit_colour_psfs(measured, *basis, mask.layout.pitch, lighting.patch_px, deformation);
    // The spots already hold every shift and stretch.
    if (deformation != nullptr) break;
    const Point shift{combine_colours(fits, &PsfFit::shift_x).value,
                      combine_colours(fits, &PsfFit::shift_y).value};
    geometry.move_by(geometry.camera_step(shift * mask.layout.upscale));
    if (colours.dispersive) stretch_wavelengths(colours, fits);
  }
  require_tiles_in_view(registration, frames[0]);
  Findings findings = log.all();
  note_psf(findings, registration, fits, deformation != nullptr ? mean_blur_variance(spots) : 0);
  if (colours.dispersive)
    note_wavelengths(findings, rig.nominal.colours, colours, fits, deformation != nullptr);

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
