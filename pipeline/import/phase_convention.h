#pragma once

#include "calibration/tiles/tile_search.h"
#include "io/progress.h"
#include "optics/bench.h"
#include "optics/mask.h"
#include "pipeline/import/phase_file.h"

namespace metarig::pipeline {

// How a stored phase differed from a mask file's.
struct PhaseConvention {
  bool forward_transform = false;  // the PSF was taken with the FFT, not its inverse
  optics::Orientation orientation;
  bool psf_in_corners = false;  // the PSF was designed with no shift of its origin
  bool aperture_in_corners = false;
  bool subdivided = false;
  calibration::TileMatch match;
};

// Gives `mask` its phase and aperture, its tiles and, if `find_upscale`, its upscale. Any tiles
// that it has are the expected ones. Throws InputError when the phase does not draw its kernels.
PhaseConvention adopt_phase(const StoredPhase& stored, bool find_upscale,
                            const optics::Bench& bench, const io::Progress& progress,
                            optics::Mask& mask);

}  // namespace metarig::pipeline
