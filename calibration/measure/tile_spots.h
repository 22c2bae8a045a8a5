#pragma once

#include <array>
#include <vector>

#include "calibration/frames/image_window.h"
#include "optics/model/colour_model.h"

// Lenses move and blur the light of each tile, in each colour, in a way of their own. All lengths
// are in image pixels.
namespace metarig::calibration {

// What turns the expected light of one tile into that measured.
struct Spot {
  TileOffset tile;
  Point shift;
  // The added blur's covariance: xx, xy, yy. It is negative where the measured light is sharper.
  std::array<double, 3> blur{};
  // One over the shift's variance; zero when the tile could not be matched.
  double precision = 0;
  // The measured light's squared slopes: how much this spot counts among its tile's colours.
  double sharpness = 0;

  Point place() const { return {1.0 * tile.column, 1.0 * tile.row}; }
  // At right angles to the tile's radius, where dispersion adds none.
  double tangential_variance() const;
};

// One for each of all_tiles().
using TileSpots = std::vector<Spot>;
using ColourSpots = std::array<TileSpots, optics::kColours>;

// Both planes have the axis at half of each extent.
TileSpots match_spots(const Plane& expected, const Plane& measured, const optics::Layout& layout);

// The same for each colour of 3 × rows × columns, where `expected` is first spread over a square of
// `patch_px`. A spot that is poorly measured leans on the trend of the others.
ColourSpots match_colour_spots(const io::Array<float>& expected,
                               const std::array<Plane, optics::kColours>& measured,
                               const optics::Layout& layout, int patch_px = 1);

// Whether they are too far moved or blurred for the optical model alone. One shift for all, and a
// stretch for each colour as a wrong wavelength gives, do not count.
bool are_deformed(const ColourSpots& spots);

// Moves and blurs each value as the nearest tile's spot says, and blurs it by `sigma` too.
Plane deformed(const Plane& plane, const TileSpots& spots, double sigma);

}  // namespace metarig::calibration
