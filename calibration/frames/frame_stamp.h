#pragma once

#include "calibration/frames/plane.h"

namespace metarig::calibration {

// Some cameras write a time or a frame's number over the start of its first row or two. Replaces
// those by their neighbours in the next row, and returns how many there were. All four corners are
// tried, since the frame may have been mirrored or turned by 180°.
int remove_stamp(Plane& frame);

}  // namespace metarig::calibration
