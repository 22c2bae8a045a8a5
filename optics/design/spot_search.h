#pragma once

#include "io/array.h"
#include "io/progress.h"
#include "optics/design/design.h"

namespace metarig::optics {

// Weighted Gerchberg-Saxton iteration for the spots of target_psf(), until their relative RMS error
// is within options.spot_tolerance. It is far quicker than descent on the paper's loss, which it
// reports, but leaves more stray light between the spots.
MinimiseSummary search_spots(const io::Array<float>& target, const Layout& layout,
                             const DesignOptions& options, const io::Progress& progress,
                             io::Array<float>& phase);

}  // namespace metarig::optics
