#pragma once

#include <array>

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

}  // namespace metarig::rigs
