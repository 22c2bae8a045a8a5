#pragma once

#include <array>
#include <vector>

#include "optics/mask.h"
#include "rigs/simulated/aligned_plane.h"
#include "rigs/simulated/truth.h"

namespace metarig::rigs {

// Intensity has twice the bandwidth of the field, so it needs two samples per display pixel.
inline constexpr int kPsfSamplesPerPx = 2;

// Where the light of a point goes. The extents are odd, with the axis in the middle.
using Psf = AlignedPlane<float>;
using ColourPsfs = std::array<Psf, optics::kColours>;

// For each display colour, through all sub-masks and at all wavelengths. Together they sum to 1.
// `mask` may be null, for an open aperture.
ColourPsfs true_psfs(const Truth& truth, const optics::Mask* mask);

// What lenses do to a sub-mask's PSF in one spectral line.
struct LinePlacement {
  double scale = 1;
  ComplexPoint shift_px;  // of the display
};
// For each of the truth's lines, or empty for no change.
using LinePlacements = std::array<std::vector<LinePlacement>, optics::kColours>;

// The same PSFs for each sub-mask apart, all of one size.
std::vector<ColourPsfs> submask_psfs(const Truth& truth, const optics::Mask* mask,
                                     const LinePlacements& placements);

}  // namespace metarig::rigs
