#pragma once

#include "io/array.h"
#include "rigs/simulated/psf.h"
#include "rigs/simulated/truth.h"

namespace metarig::rigs {

// Defocus and the lenses' aberrations over a sub-mask's aperture, in radians. It has no mean
// tilt, so it leaves the centroid of every spot in place. With traced lenses, the rays have
// the defocus and any weak lens, and the wavefront has neither.
io::Array<float> wavefront_error(const Truth& truth, double wavelength_nm, const io::Shape& shape);

// The same over a whole lens, which is `diameter_periods` times as wide as one period of the mask.
class LensWavefront {
 public:
  // `refocus_waves` is of a weak lens on the mask.
  LensWavefront(const Truth& truth, double wavelength_nm, double diameter_periods,
                double refocus_waves = 0);

  // In radians, at x and y in radii of the lens.
  double at(double x, double y) const;

 private:
  double defocus_rad_;  // at the rim
  double astigmatism_rad_;
  double coma_rad_;
  double spherical_rad_;
};

// The sample at half a period belongs to both ends of a Psf, so each gets half of it.
inline float period_edge_weight(int index, int period) { return index % period == 0 ? 0.5F : 1.F; }

// One period of |IFFT e^{iΦ}|², summing to the share that is clear. No light passes where Φ is NaN.
Psf pupil_psf(const io::Array<float>& phase);

}  // namespace metarig::rigs
