#pragma once

#include <cstdint>

#include "io/array.h"
#include "optics/layout/layout.h"

namespace metarig::optics {

// The PSF that the paper asks for, 3 × mask_rows × mask_columns with the axis at half of each
// extent: every tap a spot in its positive or its negative tile, and the pilots. The spots of the
// sub-mask that needs most light take `spot_share` of it; the rest of each sub-mask's light lies
// evenly where it reaches no tile.
io::Array<float> target_psf(const io::Array<float>& kernels, const Layout& layout,
                            double spot_share);

// Where the physical search starts: the same, on an even pedestal. Light that both tiles of a
// kernel share is what lets the search undo a smear, and it is slow to bring it there itself.
io::Array<float> starting_target(const io::Array<float>& kernels, const Layout& layout);

// mask_rows × mask_columns: 1 where light reaches no tile, and 0 elsewhere.
io::Array<float> unseen_area(const Layout& layout);

// The kernels that the sub-masks must draw for `kernels` to result under this cross-talk.
io::Array<float> unmix(const io::Array<float>& kernels, const ColourModel& colours);

// A phase whose PSF roughly is `target`, by Gerchberg-Saxton iteration from a random one.
io::Array<float> starting_phase(const io::Array<float>& target, std::uint64_t seed, int rounds);

}  // namespace metarig::optics
