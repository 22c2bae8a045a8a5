#pragma once

#include <vector>

#include "calibration/measure/step_inputs.h"
#include "calibration/measure/step_result.h"

// What calibration does for a mask that it has no model of, or that lies turned on the bench.
namespace metarig::calibration {

// Places a mask with a phase whichever way its `designed` PSF best fits `frame`, of the middle
// pixel.
StepResult<Registration> turn_to_design(const StatedRig& rig, Registration upright,
                                        const Plane& frame, const Plane& designed);

// The field that holds all that the camera sees.
io::Shape field_of_whole_sensor(const StatedRig& rig, const Registration& registration);

// Stand-ins for the tiles, which move with a point just as well.
std::vector<TileOffset> lit_places(const optics::Layout& layout, const Plane& psf);

// Finds the tiles in that field, places the mask, and narrows the field to them.
StepResult<Registration> locate_tiles(const StatedRig& rig, Registration survey,
                                      const ColourFrames& frames);

// In unmodelled_psf.cpp: fit_point_psf() for a mask with no phase.
StepResult<MeasuredPsf> unmodelled_psf(const StatedRig& rig, Registration registration,
                                       const ColourFrames& frames);

}  // namespace metarig::calibration
