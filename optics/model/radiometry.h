#pragma once

#include "optics/bench.h"
#include "optics/mask.h"

namespace metarig::optics {

// What is left after each stage of the light that a white screen sends towards one camera pixel,
// before binning, in photons a second. The screen is taken as endless, and the mask as losing
// nothing to higher orders.
struct LightBudget {
  double collected = 0;  // in the sub-masks' solid angles
  double filtered = 0;
  double converted = 0;    // by the pillars
  double transmitted = 0;  // by polarisers and lenses
  double detected = 0;     // as electrons
};

// From the bench's luminance, solid angles, transmission and peak efficiency, with `spectra` in
// place of its own.
LightBudget light_budget(const Bench& bench, const Spectra& spectra);

// Multiplies the light through each sub-mask and scales the model anew. Returns by what factor
// the light of white has grown.
double scale_submasks(ColourModel& colours, const PerColour& factors);

// The bench with this mask's apertures, which need not be those that its rig file would give a
// new one. A mask that is wider than the bench's lens is cut down to it.
Bench with_mask(Bench bench, const Mask& mask);

}  // namespace metarig::optics
