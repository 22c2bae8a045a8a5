#include "optics/lenses/aperture.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "optics/model/radiometry.h"

namespace metarig::optics {

double MaskAperture::radius_mm() const {
  if (lens) return lens->diameter_periods[0] * period_mm(0) / 2;
  return std::max({period_mm(0), period_mm(1), period_mm(2)}) / std::numbers::sqrt2;
}

// A golden-ratio lattice, in pairs that keep the sub-mask's symmetry and so its centroid.
std::vector<Transverse> MaskAperture::points(int submask, int count) const {
  // On a bench with one colour, the sub-masks that do not exist are traced like the one that does.
  while (lens && lens->area_share[submask] == 0) submask = (submask + 1) % kColours;
  std::vector<Transverse> points;
  const int pairs = count / 2;
  for (int i = 0; i < pairs; ++i) {
    const double outwards = (i + 0.5) / pairs;
    const double sideways = std::fmod((i + 0.5) * std::numbers::phi, 1.0);
    if (!lens) {
      const Transverse point = period_mm(submask) * Transverse(outwards / 2, sideways - 0.5);
      points.insert(points.end(), {point, -point});
      continue;
    }
    const auto at = [&](double share) {
      const double turns = lens->first_turns(submask) + share * lens->span_turns(submask);
      return std::polar(radius_mm() * std::sqrt(outwards), 2 * std::numbers::pi * turns);
    };
    if (lens->opposed) {
      points.insert(points.end(), {at(sideways), -at(sideways)});
    } else {
      points.insert(points.end(), {at(sideways / 2), at(1 - sideways / 2)});
    }
  }
  return points;
}

Transverse MaskAperture::bend(int submask, Transverse at, double nm) const {
  if (!lens) return 0;
  const double radius = radius_mm();
  return -2 * lens->refocus_waves[submask] * nm * 1e-6 / (radius * radius) * at;
}

MaskAperture aperture_of(const Bench& bench) {
  return {bench.lens, bench.colours.design_wavelength_nm, bench.focal_length_mm,
          bench.display.pitch_um * 1e-3};
}

MaskAperture aperture_of(const Bench& bench, const Mask& mask) {
  const bool has_wavelengths = std::ranges::min(mask.design_wavelength_nm) > 0;
  return {with_mask(bench, mask).lens,
          has_wavelengths ? mask.design_wavelength_nm : bench.colours.design_wavelength_nm,
          mask.focal_length_mm, mask.display_pitch_um * 1e-3};
}

}  // namespace metarig::optics
