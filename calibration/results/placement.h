#pragma once

#include "calibration/results/geometry.h"
#include "io/error.h"
#include "io/storage/hdf5.h"
#include "optics/mask.h"

namespace metarig::calibration {

// What calibration finds of a mask's layout, beyond what its file says.
struct Placement {
  optics::Orientation orientation;
  // As in optics::Layout. With no tiles, the file's own layout holds.
  std::vector<std::array<optics::TileCentre, 2>> tiles;
  int pitch = 0;
  int rows = 0;
  int columns = 0;
  int upscale = 0;
};

// The PSF's taps are not as far apart as the mask file says, so its pictures had the wrong size.
struct WrongUpscale : io::InputError {
  explicit WrongUpscale(int found)
      : io::InputError(
            "the mask draws its kernels at upscale {0}: import it with layout.upscale = {0}",
            found),
        upscale(found) {}

  int upscale;
};

// The mask as it lies on the bench. It keeps its id.
optics::Mask placed(optics::Mask mask, const Placement& placement);

// The camera's view of display points that are first turned about `pivot` and then moved.
Geometry turned_geometry(const Geometry& geometry, optics::Orientation turn, Point pivot,
                         Point move = {});

// Both leave out what has its default. The geometry's part is its local shifts.
void write_placement(io::Hdf5Writer& file, const Placement& placement, const Geometry& geometry);
Placement read_placement(const io::Hdf5Reader& file, Geometry& geometry);

}  // namespace metarig::calibration
