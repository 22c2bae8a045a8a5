#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "io/array.h"

namespace metarig::io {

enum class Palette {
  kGrey,
  kBlues,      // pale to dark
  kDiverging,  // blue, white in the middle, red
  kCyclic,     // ends where it starts, for phase
};

// `share` runs from 0 to 1 and is clamped; NaN counts as 0.
std::array<std::uint8_t, 3> palette_colour(Palette palette, double share);

// height × width values as height × width × 3, with `low` and `high` at the palette's ends.
Array<std::uint8_t> colourise(const Array<float>& values, Palette palette, double low, double high);

// Tiles of one size, colourised and set row by row between grey lines. Small ones are enlarged.
Array<std::uint8_t> mosaic(const std::vector<Array<float>>& tiles, int columns, Palette palette,
                           double low, double high);

// Averages square blocks, the smallest that leave neither side longer than `longest_side`.
Array<float> shrink(const Array<float>& values, int longest_side);

// 3 × height × width light in those colours, on a square-root scale that brings up faint ghosts.
Array<std::uint8_t> psf_picture(const Array<float>& psf, float peak);

// "data:image/png;base64,…" of what encode_png() takes.
std::string png_data_uri(const Array<std::uint8_t>& pixels);

}  // namespace metarig::io
