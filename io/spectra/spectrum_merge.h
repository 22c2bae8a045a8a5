#pragma once

#include <string>
#include <vector>

#include "io/spectra/spectrum.h"

namespace metarig::io {

// The first column of each, on every wavelength that any of them has.
Spectrum merge_curves(const std::vector<Spectrum>& curves, const std::string& origin);

}  // namespace metarig::io
