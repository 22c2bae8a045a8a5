#pragma once

#include "optics/bench.h"
#include "optics/numerics/fft.h"
#include "rigs/simulated/grid.h"
#include "rigs/simulated/psf.h"

namespace metarig::rigs {

// The frequency of bin `index` of `count`, in cycles per period.
inline int signed_bin(int index, int count) { return 2 * index < count ? index : index - count; }

// The lit part of a pixel along one axis, in display pixels from its centre.
struct Aperture {
  double centre = 0;
  double width = 1;

  // At `frequency` cycles per display pixel.
  ComplexPoint response(double frequency) const;
};

Aperture aperture_down(const optics::Panel& panel);
Aperture aperture_across(const optics::Panel& panel, int colour);

// From a colour's sub-pixels to the spline through what a camera pixel would collect at
// each place: the PSF, both pixels' apertures, and the inverse of the spline's own blur.
// Row 3 × kx + colour holds all grid.y.bins() of ky, for kx below half of grid.x.bins().
AlignedPlane<Complex> transfer_functions(const ColourPsfs& psfs, const Grid& grid,
                                         const optics::Panel& panel,
                                         double camera_px_per_display_px);

}  // namespace metarig::rigs
