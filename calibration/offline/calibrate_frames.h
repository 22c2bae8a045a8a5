#pragma once

#include "calibration/calibration.h"
#include "calibration/offline/frame_folder.h"
#include "calibration/options.h"
#include "io/progress.h"

namespace metarig::calibration {

// As calibrate(), from the frames of calibration_patterns() for the same layout, display and
// options. Throws InputError, naming them, for frames that are missing, doubled or swapped.
Calibration calibrate_frames(const FrameFolder& frames, const rigs::RigInfo& rig,
                             const optics::Mask& mask, const optics::Bench& stated,
                             const CalibrationOptions& options, const io::Progress& progress);

}  // namespace metarig::calibration
