#pragma once

#include <string>
#include <vector>

#include "optics/spectra/curve_role.h"

namespace metarig::optics {

// Questions curves, already chosen and converted, whose light is not where their colour is.
void check_colours(const io::Spectrum& curves, const std::vector<std::string>& labels,
                   const CurveRequest& request);

}  // namespace metarig::optics
