#include "pipeline/measured_shifts.h"

#include <cmath>

namespace metarig::pipeline {
namespace {

// A colour's shift follows from the part of the lens that it looks through.
bool has_same_sectors(const calibration::Calibration& measured,
                      const std::optional<optics::Mask>& calibrated, const optics::Layout& layout) {
  constexpr double kSameArea = 0.15;
  const optics::SharedLens lens = layout.lens.value_or(optics::SharedLens{});
  for (int submask = 0; submask < optics::kColours; ++submask) {
    const double periods = layout.lens ? lens.periods(submask) : 1;
    if (std::abs(periods / measured.submask_periods[submask] - 1) > kSameArea) return false;
  }
  const optics::PerColour waves_then = calibrated && calibrated->layout.lens
                                           ? calibrated->layout.lens->refocus_waves
                                           : optics::PerColour{};
  return lens.opposed == measured.opposed_sectors && lens.refocus_waves == waves_then;
}

}  // namespace

void allow_for_measured_shifts(const calibration::Calibration& measured,
                               const std::optional<optics::Mask>& calibrated,
                               optics::Layout& layout, std::vector<std::string>& warnings) {
  // In display pixels. A few tiles can show nearly this much behind perfect lenses.
  constexpr double kLeastShiftPx = 0.5;
  std::vector<optics::Landing> landings;
  for (const calibration::TileOptics& tile : measured.field) {
    optics::Landing& landing = landings.emplace_back();
    landing.tile = {tile.centre.y, tile.centre.x};
    for (int colour = 0; colour < optics::kColours; ++colour) {
      landing.shift[colour] = {tile.colour_shift[colour].y, tile.colour_shift[colour].x};
    }
  }
  if (optics::misregistration_px(landings) < kLeastShiftPx) return;
  if (has_same_sectors(measured, calibrated, layout)) {
    layout.colour_shifts = optics::fit_colour_shifts(landings);
    return;
  }
  warnings.emplace_back(
      "the measured colour shifts are not used. They hold only for the calibrated mask's sectors "
      "and weak lenses, and this mask has others, or that mask does not lie beside the "
      "calibration");
}

bool draws_colours_alike(const optics::Layout& first, const optics::Layout& second) {
  const optics::ColourShifts ours = first.colour_shifts.value_or(optics::ColourShifts{});
  const optics::ColourShifts theirs = second.colour_shifts.value_or(optics::ColourShifts{});
  for (const optics::TileCentre centre : optics::all_centres(first)) {
    const optics::Offset tile{1.0 * centre.row, 1.0 * centre.column};
    for (int colour = 0; colour < optics::kColours; ++colour) {
      const optics::Offset a = ours.at(colour, tile);
      const optics::Offset b = theirs.at(colour, tile);
      if (2 * std::hypot(a.row - b.row, a.column - b.column) > first.upscale) return false;
    }
  }
  return true;
}

}  // namespace metarig::pipeline
