#pragma once

#include <array>
#include <vector>

#include "calibration/frames/plane.h"
#include "io/storage/hdf5.h"
#include "optics/model/colour_model.h"

namespace metarig::calibration {

// What the lenses do at one tile. Points are in display pixels.
struct TileOptics {
  Point centre;  // from the axis, as designed
  // Where each colour lands, less where the optical model puts it with the measured wavelengths.
  // Distortion and the axis are taken out, but the tile's own warp is not.
  std::array<Point, optics::kColours> colour_shift{};
  // How far the sensor lies from this tile's focus. Which side is positive is not known.
  double defocus_um = 0;
  // What one PSF for the whole image would miss of the tile's variation, in per cent.
  double psf_change = 0;
};

// In the order of all_tiles(). Empty in a file that has none.
using FieldMap = std::vector<TileOptics>;

void write_field_map(io::Hdf5Writer& file, const FieldMap& field);
FieldMap read_field_map(const io::Hdf5Reader& file);

}  // namespace metarig::calibration
