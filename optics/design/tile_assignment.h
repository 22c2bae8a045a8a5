#pragma once

#include "io/array.h"
#include "optics/layout/layout.h"

namespace metarig::optics {

// Dispersion smears each tile along its radius, the more the farther out it lies. This hands out
// a layout's pairs of tiles anew, so that kernels with fine detail lie near the axis, or where the
// smear runs along their edges. Without dispersion nothing changes.
Layout assign_tiles(Layout layout, const io::Array<float>& kernels, const ColourModel& colours);

}  // namespace metarig::optics
