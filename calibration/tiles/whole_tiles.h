#pragma once

#include "calibration/tiles/tile_search.h"
#include "optics/layout/layout.h"

namespace metarig::calibration {

// Found tiles, rounded to the whole image pixels of an upright layout.
struct WholeTiles {
  Point axis;  // in taps from the PSF's first sample
  std::vector<std::array<optics::TileCentre, 2>> centres;
  TilePairs remainders;  // in taps
  // Of the remainders, each counting by its tile's weights.
  double remainder_rms = 0;
};

// The axis comes within half a tap of `wanted_axis`, wherever most tiles are then whole.
WholeTiles round_tiles(const TileMatch& match, const io::Array<float>& kernels,
                       double samples_per_tap, int upscale, Point wanted_axis);

// In taps: the middle of the box that holds them all.
Point middle_of_tiles(const TileMatch& match, double samples_per_tap);

// A layout's tiles in taps, as TileSearchOptions takes them.
TilePairs expected_tiles(const optics::Layout& layout);

// In image pixels: the least distance between two tiles, kept between least_pitch() and twice that.
int pitch_of_tiles(const optics::Layout& layout);

}  // namespace metarig::calibration
