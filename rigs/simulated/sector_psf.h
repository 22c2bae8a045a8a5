#pragma once

#include "optics/mask.h"
#include "rigs/simulated/psf.h"
#include "rigs/simulated/truth.h"

namespace metarig::rigs {

// One period of the PSF of a sub-mask that repeats over its sector of `lens`, summing to 1. It
// transforms the whole sector, with the errors of every phase pixel and the wavefront across the
// lens. Detail finer than one cycle per display pixel, which a Psf cannot hold, is left out.
Psf sector_psf(const Truth& truth, const optics::Mask& mask, const optics::SharedLens& lens,
               int submask, double wavelength_nm);

// The same for light that passes that sector unconverted, over a smaller period.
Psf sector_spot(const Truth& truth, const optics::SharedLens& lens, int submask,
                double wavelength_nm);

}  // namespace metarig::rigs
