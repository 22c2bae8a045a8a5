#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "optics/model/colour_model.h"

namespace metarig::optics {

// The colour that a heading names, in a word ("EL blue", "Grün", "R") or by a wavelength near its
// design wavelength ("633 nm"); none if it names none or several.
std::optional<int> colour_in(std::string_view heading, const PerColour& design_nm);

// Without the dark, reference and raw readings from which a spectrometer made its result, and
// without columns of errors.
std::vector<int> result_columns(const io::Spectrum& file);

}  // namespace metarig::optics
