#pragma once

#include <string>

#include "io/spectra/number_table.h"

// What instruments state above the numbers, in lines such as "XAxisUnit;THz" and "Y Units: %T".
namespace metarig::io {

// Empty if no line does.
std::string stated_of_axis(const NumberTable& table);

// Failing such a line, a short title that names a quantity, such as "Optical density of filter 3".
std::string stated_of_values(const NumberTable& table);

}  // namespace metarig::io
