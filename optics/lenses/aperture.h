#pragma once

#include <optional>
#include <vector>

#include "optics/lenses/tracer.h"
#include "optics/mask.h"

namespace metarig::optics {

// The sub-masks as the stop between the lenses. Lengths are in millimetres.
struct MaskAperture {
  // Without it, each sub-mask is one period about the axis.
  std::optional<SharedLens> lens;
  PerColour design_wavelength_nm{};
  // For which the mask is made.
  double focal_length_mm = 0;
  double display_pitch_mm = 0;

  double period_mm(int submask) const {
    return design_wavelength_nm[submask] * 1e-6 * focal_length_mm / display_pitch_mm;
  }
  // Of the lens, or of the largest period's corner.
  double radius_mm() const;
  // An even count of points that share a sub-mask's area equally.
  std::vector<Transverse> points(int submask, int count) const;
  // What a sub-mask's weak lens adds to a ray's direction.
  Transverse bend(int submask, Transverse at, double nm) const;
};

// Of a mask that is made for this bench.
MaskAperture aperture_of(const Bench& bench);
// Of this mask, behind the bench's stop.
MaskAperture aperture_of(const Bench& bench, const Mask& mask);

}  // namespace metarig::optics
