#pragma once

#include <optional>
#include <vector>

#include "optics/mask.h"

// A bench with one wavelength keeps the three planes of every array. It uses the sub-mask and the
// display colour that are nearest to that wavelength, and the other two sub-masks do not exist:
// they pass no light, take no area, and have a phase and kernels of zero.
namespace metarig::optics {

int nearest_colour(double wavelength_nm);

// The sub-mask that exists, or nothing when all three do.
std::optional<int> only_colour(const ColourModel& colours);
std::optional<int> only_colour(const Mask& mask);
// Those that exist.
std::vector<int> submasks_of(const Mask& mask);

// Sets the other sub-masks' rows, or their planes of a phase, to zero.
void keep_only(int colour, Crosstalk& crosstalk);
void keep_only(int colour, io::Array<float>& phase);

// Of a sub-mask, which stays as it is if it does not exist.
inline double growth_of_area(double now, double before) { return before > 0 ? now / before : 1; }

// Each of K × 3 × h × w kernels, summed into one colour. A grey image has the same features.
io::Array<float> in_one_colour(const io::Array<float>& kernels, int colour);

}  // namespace metarig::optics
