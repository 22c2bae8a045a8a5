#pragma once

#include <optional>

#include "optics/model/colour_model.h"

namespace metarig::optics {

// With fewer periods in its sector, a sub-mask's PSF is not yet a comb of spots.
inline constexpr double kFewestPeriods = 2;

// A mask that fills its lens. Each sub-mask takes a sector, and repeats its period all over it.
// Sectors keep each area in one piece, and their slanting edges cut the period at every place, so
// that the speckle of the cut periods averages out.
struct SharedLens {
  PerColour area_share{};
  // The lens's diameter over the side of each sub-mask's period, wavelength × focal length / pitch.
  PerColour diameter_periods{};
  // Each sector is halved, and its halves face each other across the axis. Its centroid then lies
  // on the axis, so that a focus error blurs its colour but does not move it.
  bool opposed = false;
  // A weak lens on each sub-mask: its phase at the rim, in turns. A positive one converges.
  PerColour refocus_waves{};

  bool refocuses() const { return refocus_waves != PerColour{}; }
  // Where a sector, or the first of its halves, begins and how wide it is; from +x towards +y.
  double first_turns(int submask) const;
  double span_turns(int submask) const { return area_share[submask] / (opposed ? 2 : 1); }
  // A sector's area.
  double periods(int submask) const;
  // The sides of the rectangle whose spot is as sharp as the sector's.
  double width_periods(int submask) const;
  double height_periods(int submask) const;
  // In radii of the lens, with x along the phase's rows and y down its columns. None outside it.
  std::optional<int> submask_at(double x, double y) const;

  bool operator==(const SharedLens&) const = default;
};

// The lens of this f-number, with its area in proportion to `weights`.
SharedLens share_lens(double f_number, double display_pitch_um, const PerColour& wavelength_nm,
                      const PerColour& weights);

// The same mask behind a smaller stop.
SharedLens narrowed(SharedLens lens, const PerColour& diameter_periods);

bool has_room(const SharedLens& lens);

// What each sub-mask subtends at the display. Without a lens it is one period.
PerColour solid_angles_sr(const std::optional<SharedLens>& lens, double display_pitch_um,
                          const PerColour& wavelength_nm);

}  // namespace metarig::optics
