#pragma once

#include <vector>

#include "calibration/frames/plane.h"

// Where a PSF may have tiles, judged without any kernels. Lengths are in the plane's samples.
namespace metarig::calibration {

// A compact patch of light: a tile, a pilot, a ghost or the zero order.
struct TileSite {
  Point centre;
  double light = 0;  // above its surroundings
};

// At most `most` patches about `width` across, brightest first. Those under a fiftieth of the
// third brightest, or lost in the noise, are left out.
std::vector<TileSite> find_tile_sites(const Plane& psf, double width, int most);

// Leaves out each site that lies within `distance` of a brighter one, along both axes.
std::vector<TileSite> spaced_apart(const std::vector<TileSite>& sites, double distance);

// The regular lattice, of any pitch, shear and turn, on which most of the sites lie to within
// `tolerance`: all its points in and next to their span, lit or not. Empty when there is none.
std::vector<Point> lattice_through(const std::vector<TileSite>& sites, double tolerance);

}  // namespace metarig::calibration
