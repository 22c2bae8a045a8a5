#pragma once

#include <filesystem>
#include <optional>

#include "daemon/jobs/job.h"
#include "daemon/jobs/job_store.h"

namespace metarig::daemon {

// What the history keeps of a finished calibrate, run or check job; nothing for other kinds. It is
// copied out of the calibration, whose file a later job may replace. Pictures of the measured and
// the designed PSF, and the measured tile positions, go into `job_folder`.
std::optional<io::Json> history_entry(const Job& job, const io::Json& result,
                                      const std::filesystem::path& job_folder);

// Earlier releases did not note which mask and camera settings a calibration is for. This takes
// them from its file, if that still holds the same calibration.
void complete_history(JobStore& store);

}  // namespace metarig::daemon
