#pragma once

#include <filesystem>
#include <optional>

#include "daemon/jobs/job.h"

namespace metarig::daemon {

// What the history keeps of a finished calibrate, run or check job; nothing for other kinds. It is
// copied out of the calibration, whose file a later job may replace. Pictures of the measured and
// the designed PSF, and the measured tile positions, go into `job_folder`.
std::optional<io::Json> history_entry(const Job& job, const io::Json& result,
                                      const std::filesystem::path& job_folder);

}  // namespace metarig::daemon
