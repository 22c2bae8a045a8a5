#pragma once

#include <optional>
#include <string_view>

#include "io/config/config.h"
#include "optics/model/colour_model.h"

namespace metarig::optics {

// A list of three wavelengths in nanometres.
PerColour read_wavelengths(const io::Config& table, std::string_view key, const PerColour& fallback,
                           io::Help help = {});

// The curves that [optics.spectra] and [optics.filter] name; none without the first table.
std::optional<Spectra> read_spectra(const io::Config& optics, const PerColour& design_nm);

// The colour of a bench whose optics.design_wavelength_nm has one entry.
std::optional<int> stated_only_colour(const io::Config& optics);

}  // namespace metarig::optics
