#pragma once

#include <array>
#include <functional>
#include <vector>

#include "calibration/tiles/tile_pairing.h"

// A second look at a pairing. The tiles that were found give the lattice far more exactly than the
// centres of their light did, and that places the faint ones.
namespace metarig::calibration {

struct PairingReview {
  const WindowReader& reader;
  const io::Array<float>& templates;
  // The same two, with room for the stray light around a tile.
  const WindowReader& wide_reader;
  const io::Array<float>& wide_templates;
  std::vector<Point> lit_places;
  double spacing = 0;  // no two tiles come nearer
  std::function<bool(Point)> may_hold_a_tile;
};

struct ReviewedPairing {
  TilePairing pairing;
  // Kernels that would fit about as well with each other's tiles.
  std::vector<std::array<int, 2>> exchangeable;
  // Kernels with a tile that should have light, and has next to none.
  std::vector<int> unlit;
};

ReviewedPairing review_pairing(const PairingReview& review, const TilePairing& pairing);

}  // namespace metarig::calibration
