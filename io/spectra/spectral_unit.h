#pragma once

#include <string_view>

#include "io/spectra/spectrum.h"

namespace metarig::io {

// The unit that an axis's heading states, such as "Wavenumber (1/cm)"; kDetect if none.
SpectralUnit unit_in(std::string_view heading);

// Whether a cell holds such a unit and nothing else, such as "[nm]".
bool is_bare_unit(std::string_view cell);

// Whether a column's heading is that of an axis.
bool names_axis(std::string_view cell);

bool is_wavelength(SpectralUnit unit);
double to_nanometres(double position, SpectralUnit unit);

}  // namespace metarig::io
