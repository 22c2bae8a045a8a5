#pragma once

#include "calibration/capture/image_spool.h"
#include "calibration/capture/journal.h"
#include "calibration/offline/frame_folder.h"
#include "calibration/options.h"
#include "io/progress.h"

namespace metarig::calibration {

// Journals the features of stored frames, one for each image, from where the journal ends. They
// were taken at the calibration's dose, unless the folder records another. Throws InputError,
// naming them, for frames that are missing, doubled or swapped. Returns how many frames it read.
int reduce_frames(const FrameFolder& frames, const ImageSpool& images,
                  const Calibration& calibration, const optics::Layout& layout,
                  const CaptureOptions& limits, Journal& journal, const io::Progress& progress);

}  // namespace metarig::calibration
