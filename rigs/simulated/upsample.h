#pragma once

#include "rigs/simulated/aligned_plane.h"

namespace metarig::rigs {

// Interpolates a smooth image, of which `coarse` has the even pixels of the even rows. Edges
// repeat.
void upsample_twice(const AlignedPlane<float>& coarse, AlignedPlane<float>& fine);

}  // namespace metarig::rigs
