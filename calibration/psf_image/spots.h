#pragma once

#include <vector>

#include "calibration/tiles/tile_sites.h"
#include "drivers/camera.h"

namespace metarig::calibration {

// Patches of light with darkness around them: tiles, pilots, and the zero order. In pixels.
struct Spots {
  std::vector<TileSite> sites;  // brightest first; empty if the PSF is not made of such patches
  double box = 0;               // the side of a square that holds one
  double radius = 0;            // the median RMS distance of a spot's light from its centre
  double pitch = 0;             // the median distance to the nearest other
  double light_share = 0;       // of the light that stands out from the noise
  int ghosts = 0;               // faint patches off the lattice, which are not among the sites
};

// Of any size. `light` is above the background.
Spots find_spots(const Plane& light);

// From each to the nearest other.
std::vector<float> nearest_distances(const std::vector<TileSite>& sites);

// With room for any that were too faint to be found. Without spots, the whole image.
drivers::Region region_around(const Spots& spots, int rows, int columns);
Plane part_of(const Plane& plane, const drivers::Region& region);

// The means of squares of `factor` pixels a side.
Plane binned(const Plane& plane, int factor);

}  // namespace metarig::calibration
