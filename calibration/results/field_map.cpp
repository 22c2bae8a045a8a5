#include "calibration/results/field_map.h"

namespace metarig::calibration {

void write_field_map(io::Hdf5Writer& file, const FieldMap& field) {
  if (field.empty()) return;
  const auto count = static_cast<int>(field.size());
  io::Array<double> centres({count, 2});
  io::Array<double> shifts({count, optics::kColours, 2});
  io::Array<double> defocus({count});
  io::Array<double> changes({count});
  for (int index = 0; index < count; ++index) {
    const TileOptics& tile = field[index];
    centres(index, 0) = tile.centre.y;
    centres(index, 1) = tile.centre.x;
    for (int colour = 0; colour < optics::kColours; ++colour) {
      shifts(index, colour, 0) = tile.colour_shift[colour].y;
      shifts(index, colour, 1) = tile.colour_shift[colour].x;
    }
    defocus[index] = tile.defocus_um;
    changes[index] = tile.psf_change;
  }
  file.write("field/centres", centres, "display px (row, column)");
  file.write("field/colour_shift", shifts, "display px (row, column)");
  file.write("field/defocus", defocus, "µm");
  file.write("field/psf_change", changes, "%");
}

FieldMap read_field_map(const io::Hdf5Reader& file) {
  if (!file.has("field/centres")) return {};
  const auto centres = file.read<double>("field/centres", {io::Hdf5Reader::kAny, 2});
  const int count = centres.extent(0);
  const auto shifts = file.read<double>("field/colour_shift", {count, optics::kColours, 2});
  const auto defocus = file.read<double>("field/defocus", {count});
  const auto changes = file.read<double>("field/psf_change", {count});
  FieldMap field(count);
  for (int index = 0; index < count; ++index) {
    TileOptics& tile = field[index];
    tile.centre = {centres(index, 1), centres(index, 0)};
    for (int colour = 0; colour < optics::kColours; ++colour) {
      tile.colour_shift[colour] = {shifts(index, colour, 1), shifts(index, colour, 0)};
    }
    tile.defocus_um = defocus[index];
    tile.psf_change = changes[index];
  }
  return field;
}

}  // namespace metarig::calibration
