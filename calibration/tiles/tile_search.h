#pragma once

#include <array>
#include <string>
#include <vector>

#include "calibration/frames/plane.h"
#include "optics/layout/orientation.h"

namespace metarig::calibration {

// For each kernel: the centres of its positive and its negative tile.
using TilePairs = std::vector<std::array<Point, 2>>;

struct TileSearchOptions {
  // From one tap to the next in the PSF. Two or more let tiles lie between whole taps.
  double samples_per_tap = 1;
  // Tiles lie at least so many taps apart along one axis; zero when that is not known.
  int least_pitch = 0;
  // In taps from any origin, on an upright mask. They are kept unless others fit far better.
  TilePairs expected;
  // A dark tile is put only where so many taps around it are seen.
  int clearance = 0;
};

// A confidence under the first is doubtful, and one under the second no better than chance.
inline constexpr double kSureTileConfidence = 4;
inline constexpr double kLeastTileConfidence = 2;
// Where the upscale is in doubt, the search is repeated up to this one.
inline constexpr int kLargestUpscaleTried = 4;

struct TileMatch {
  // In the PSF's samples. Empty when it has too few patches of light for these kernels.
  TilePairs centres;
  optics::Orientation orientation;  // of the mask
  bool as_expected = false;
  // K × planes × h × w, upright: each positive tile less its negative one, in the PSF's units.
  io::Array<float> kernels;

  // Of those differences with the kernels, allowing for one blur and one mixing of colours.
  double correlation = 0;
  std::vector<double> kernel_correlations;
  // The best that the same search reaches with the kernels turned wrongly, or their taps shuffled.
  double chance_correlation = 0;
  // How far the one lies above the other, in standard errors of a correlation.
  double confidence = 0;

  // Of the kernels that are not far smaller than the rest, the one that fits worst.
  int weakest_kernel = 0;
  // Each names tiles that may be wrong although the kernels fit on the whole.
  std::vector<std::string> doubts;

  // These are the kernels, at this scale.
  bool is_sure() const { return correlation > 0.85 && confidence > kSureTileConfidence; }
  // A few small kernels that look alike when turned leave no way to be confident, and no need.
  bool is_evident() const { return correlation > 0.97; }
};

// Finds each kernel's two tiles in a PSF, wherever they lie and however the mask is turned.
// `psf` is planes × rows × columns, for red, green and blue or for all three together. Each sample
// is the light on one tap's area, above the background; NaN is unseen. `kernels` is K × 3 × h × w.
TileMatch find_tiles(const io::Array<float>& psf, const io::Array<float>& kernels,
                     const TileSearchOptions& options);

// For messages, cut short after a few.
std::string list_doubts(const TileMatch& match);

// Smooths each plane about as a tap of so many samples would.
io::Array<float> over_wider_taps(io::Array<float> psf, double samples_per_tap);

}  // namespace metarig::calibration
