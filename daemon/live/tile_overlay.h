#pragma once

#include "calibration/results/geometry.h"
#include "drivers/camera.h"
#include "io/json.h"
#include "optics/bench.h"
#include "optics/layout/layout.h"

// Where each tile's copy of the image lies in a frame: a list of {label, role, row_px, column_px,
// height_px, width_px}, each by its centre.
namespace metarig::daemon {

// For a camera that is centred, square to the display and at the nominal magnification: the
// target for aligning by hand.
io::Json nominal_tiles(const optics::Layout& layout, const optics::Bench& bench,
                       const drivers::CameraInfo& camera);

io::Json measured_tiles(const optics::Layout& layout, const calibration::Geometry& geometry);

}  // namespace metarig::daemon
