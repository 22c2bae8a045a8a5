#pragma once

#include <string>
#include <vector>

#include "optics/spectra/curve_role.h"

namespace metarig::optics {

// Brings the values from what the user or their captions say they are to what the role needs, and
// notes each conversion. `labels` name the curves in messages.
void convert_values(io::Spectrum& curves, const std::vector<std::string>& labels,
                    const CurveRequest& request);

}  // namespace metarig::optics
