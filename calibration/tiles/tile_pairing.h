#pragma once

#include <array>
#include <vector>

#include "calibration/tiles/tile_windows.h"

// Giving each kernel its two tiles. Only their difference is scored: a mask may add any light that
// is the same in both, and that is often most of it.
namespace metarig::calibration {

// Places where a tile may be, in taps.
struct TileCandidates {
  TileCandidates(const WindowReader& reader, const std::vector<Point>& its_places)
      : TileCandidates(its_places, reader.read(its_places)) {}
  TileCandidates(std::vector<Point> its_places, io::Array<float> its_windows);

  std::vector<Point> places;
  io::Array<float> windows;   // one row for each place
  io::Array<float> products;  // of each window with each; empty when they are too many
};

struct TilePairing {
  std::vector<std::array<Point, 2>> pairs;  // for each kernel: positive, negative
  std::vector<double> correlations;         // for each kernel
  double correlation = -1;                  // their mean, each counting by its kernel's size
};

// How well the first few kernels find a pair, each for itself: quick, for choosing among
// candidates.
double rough_correlation(const TileCandidates& candidates, const io::Array<float>& templates);

// No two tiles come nearer than `spacing`. Has no pairs when the candidates do not hold enough.
TilePairing pair_tiles(const TileCandidates& candidates, const io::Array<float>& templates,
                       double spacing);

// Likewise, by all the light within `radius` taps, of which the smooth part counts most, as it does
// in images. That tells apart tiles that are alike, since a true pair's stray light cancels.
TilePairing pair_tiles_widely(const WindowReader& reader, int radius,
                              const std::vector<Point>& places, const io::Array<float>& templates,
                              double spacing);

// The rest is in pairing_fit.cpp.

// K × window: positive less negative tile.
io::Array<float> tile_differences(const WindowReader& reader, const TilePairing& pairing);

// Moves each tile by up to `reach` taps to where it fits best, and scores the pairing there.
void refine_pairing(const WindowReader& reader, const io::Array<float>& templates, double reach,
                    TilePairing& pairing);

// The templates as this PSF draws them: with the one mixing of colours and the one blur that bring
// them nearest to `differences`.
io::Array<float> templates_as_drawn(const WindowReader& reader, const io::Array<float>& templates,
                                    const io::Array<float>& differences);

}  // namespace metarig::calibration
