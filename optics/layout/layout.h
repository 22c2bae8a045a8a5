#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "io/array.h"
#include "io/config/config.h"
#include "optics/bench.h"
#include "optics/layout/orientation.h"
#include "optics/layout/tile_grid.h"
#include "optics/model/colour_shifts.h"

namespace metarig::optics {

inline constexpr int kMaxKernels = 1024;
inline constexpr int kMaxMaskExtent = 4096;

// The convolution that the optics stand in for.
struct Layer {
  int kernel_count = 0;
  int kernel_height = 3;
  int kernel_width = 3;
  int image_height = 32;
  int image_width = 32;
  int stride = 1;
  int padding = 1;

  int output_height() const { return (image_height + 2 * padding - kernel_height) / stride + 1; }
  int output_width() const { return (image_width + 2 * padding - kernel_width) / stride + 1; }
  // How far from a tile's centre, in image pixels, light still reaches that tile's output.
  int row_reach() const;
  int column_reach() const;
  bool operator==(const Layer&) const = default;
};

// In display pixels from the axis; a multiple of the upscale.
struct TileCentre {
  int row = 0;
  int column = 0;
  bool operator==(const TileCentre&) const = default;
};

// Where each sub-kernel sits in the PSF. PSFs convolve and networks correlate, so tap (i, j) lies
// (kernel_height / 2 - i, kernel_width / 2 - j) image pixels from its tile's centre. Output row y
// is then read at image row y × stride - padding + kernel_height / 2 of the image's copy there.
struct Layout {
  Layer layer;
  int upscale = 1;  // display pixels per image pixel
  int pitch = 0;    // image pixels between neighbouring tiles
  int mask_rows = 0;
  int mask_columns = 0;
  std::vector<std::array<TileCentre, 2>> tiles;  // for each kernel: positive, negative
  std::vector<TileCentre> pilots;                // for each sub-mask, or none
  // Whether the phase pixels count as the flat squares that are fabricated. They dim the PSF by
  // sinc²(row / mask_rows) × sinc²(column / mask_columns); the paper's model leaves that out.
  bool phase_pixel_envelope = false;
  // How the mask lies on the bench, which only calibration finds. Images are shown the same way, so
  // all else here holds as if both were upright.
  Orientation orientation;
  // Without it, each sub-mask is one period.
  std::optional<SharedLens> lens;
  // What the lenses are expected to do to the colours. The physical model includes it, so a design
  // draws each colour's tiles that much the other way.
  std::optional<ColourShifts> colour_shifts;
  // Of an imported mask that is not clear all over: 3 × mask_rows × mask_columns, 1 where light
  // passes and 0 where not. Otherwise empty.
  io::Array<std::uint8_t> aperture;

  bool operator==(const Layout&) const = default;
};

// Of the pilots and the tiles.
std::vector<TileCentre> all_centres(const Layout& layout);

// The table [layout] of a rig file. An upscale or pitch of zero is chosen automatically.
struct LayoutOptions {
  int image_height = 32;
  int image_width = 32;
  int stride = 1;
  int padding = -1;  // negative: half the kernel
  int upscale = 0;
  int pitch = 0;
  bool pilots = true;
  bool phase_pixel_envelope = false;
  // The share of the sensor, from its centre to each edge, that is kept free for misalignment.
  double margin_percent = 8;
  // When stated, it replaces the usual arrangement and has no pilots.
  TileGrid grid;
  // With named lenses: whether sub-masks may get weak lenses that bring them to one focus.
  bool refocus = true;
};

LayoutOptions read_layout_options(const io::Config& table);

// Says what is wrong with a layout, or nothing when it is sound.
std::string layout_fault(const Layout& layout);

// All that is known before the tiles are: the layer, the upscale and the usual pitch. It has no
// tiles and no extent. Throws InputError when the options do not go with the kernels.
Layout layout_without_tiles(int kernel_count, int kernel_height, int kernel_width,
                            const LayoutOptions& options);

// Any closer, in image pixels, and one tile's taps would light its neighbour's output.
int least_pitch(const Layer& layer);

// Between any two of its tiles, in image pixels along the axis on which they lie farther apart.
int least_tile_distance(const Layout& layout);

// Gives a layout the least extent that holds all the light of its tiles.
void fit_extent_to_tiles(Layout& layout);

// Throws InputError, saying what would fit, when the tiles overflow the display or the sensor.
Layout plan_layout(int kernel_count, int kernel_height, int kernel_width,
                   const LayoutOptions& options, const Bench& bench);

}  // namespace metarig::optics
