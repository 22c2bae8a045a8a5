#include <algorithm>
#include <cmath>
#include <optional>

#include "calibration/frames/sampler.h"
#include "calibration/measure/psf_fit.h"
#include "calibration/measure/steps.h"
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

void require_tiles_in_view(const Workbench& bench, const Plane& frame) {
  const optics::Layout& layout = bench.mask.layout;
  const optics::Layer& layer = layout.layer;
  const int overhang = std::max(layer.padding - layer.kernel_height / 2, 0);
  std::vector<Point> corners;
  for (const TileOffset tile : all_tiles(layout)) {
    for (const int row : {-overhang, layer.image_height - 1 + overhang}) {
      for (const int column : {-overhang, layer.image_width - 1 + overhang}) {
        corners.push_back(bench.window.centre_of(tile.row + row, tile.column + column));
      }
    }
  }
  const Geometry& geometry = bench.result.geometry;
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

void note_psf(Workbench& bench, const PsfFits& fits) {
  const double camera_px =
      bench.mask.layout.upscale * bench.result.geometry.camera_px_per_display_px();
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
  const Point axis = bench.result.geometry.camera_from_display({});
  bench.note({"axis_column", axis.x, sigma_of(&PsfFit::shift_x), "camera px"});
  bench.note({"axis_row", axis.y, sigma_of(&PsfFit::shift_y), "camera px"});
  bench.note({"blur", blur, std::sqrt(blur * blur + spread.sigma) - blur, "image px",
              "the PSF is wider than designed: refocus the camera"},
             {0.35, 1.5});
  bench.note({"psf_mismatch", mismatch.value, mismatch.sigma, "%",
              "the PSF is not this mask's: check the focus, the filter, the spectra in "
              "the rig file, and that this is the mask in the rig"},
             {20, 60});
  bench.note({"zero_order", leak.value, leak.sigma, "%",
              "much light passes the mask unconverted: turn the analyser or the "
              "quarter-wave plate"},
             {10, kNeverFails});
}

void note_wavelengths(Workbench& bench, const PsfFits& fits) {
  const optics::ColourModel& nominal = bench.nominal.colours;
  for (int band = 0; band < kColours; ++band) {
    const auto in_band = [&](const auto& line) {
      return band_of(nominal, line.wavelength_nm) == band;
    };
    const auto line = std::ranges::find_if(nominal.lines, in_band);
    if (line == nominal.lines.end()) continue;
    const double offset = bench.result.colours.lines[line - nominal.lines.begin()].wavelength_nm -
                          line->wavelength_nm;
    bench.note({fmt::format("{}_wavelength_error", optics::kColourNames[band]), std::abs(offset),
                fits[band].stretch.sigma * line->wavelength_nm, "nm",
                fmt::format("the light lies {:+.1f} nm from the rig file's: tilt the "
                            "filter, or design the next mask from this calibration",
                            offset)},
               {1.5, kNeverFails});
  }
}

}  // namespace

io::Array<float> measure_psf(Workbench& bench, const WhiteLevel& white) {
  ColourFrames frames;
  for (int colour = 0; colour < kColours; ++colour) {
    frames[colour] = bracket_point(bench, white, bench.window.middle_row(),
                                   bench.window.middle_column(), colour);
  }
  return fit_point_psf(bench, frames);
}

io::Array<float> fit_point_psf(Workbench& bench, const ColourFrames& frames) {
  if (!bench.mask.has_phase()) {
    require_tiles_in_view(bench, frames[0]);
    return store_unmodelled_psf(bench, frames);
  }
  constexpr int kRounds = 4;
  Calibration& result = bench.result;
  const optics::Layout& layout = bench.mask.layout;
  const int row = bench.window.middle_row();
  const int column = bench.window.middle_column();
  const int rows = result.designed_psf.extent(1);
  const int columns = result.designed_psf.extent(2);

  result.colours = bench.nominal.colours;
  std::array<Plane, kColours> measured;
  PsfFits fits;
  std::optional<PsfBasis> basis;
  for (int round = 0; round < kRounds; ++round) {
    if (!basis || result.colours.dispersive) {
      basis.emplace(bench.mask, bench.nominal.display, result.colours);
    }
    const Sampler sampler(result.geometry, layout.upscale,
                          bench.window.grid_about(row, column, rows, columns));
    for (int colour = 0; colour < kColours; ++colour) {
      measured[colour] = sampler.sample(frames[colour], rows, columns);
      fits[colour] = fit_psf(measured[colour], *basis, colour, layout.pitch, bench.patch_px);
    }
    const Point shift{combine_colours(fits, &PsfFit::shift_x).value,
                      combine_colours(fits, &PsfFit::shift_y).value};
    result.geometry.move_by(result.geometry.camera_step(shift * layout.upscale));
    if (result.colours.dispersive) stretch_wavelengths(result.colours, fits);
  }
  require_tiles_in_view(bench, frames[0]);
  note_psf(bench, fits);
  if (result.colours.dispersive) note_wavelengths(bench, fits);

  double strongest = 0;
  for (const PsfFit& fit : fits) {
    for (const Estimate& light : fit.submask_light) strongest = std::max(strongest, light.value);
  }
  io::Array<float> model(result.designed_psf.shape());
  result.psf = model;
  for (int colour = 0; colour < kColours; ++colour) {
    std::ranges::copy(fits[colour].model, model.slice(colour).begin());
    std::ranges::transform(measured[colour], result.psf.slice(colour).begin(),
                           [&](float value) { return std::isnan(value) ? 0 : value / strongest; });
  }
  for (float& value : result.psf_over_field) value /= strongest;
  return model;
}

}  // namespace metarig::calibration
