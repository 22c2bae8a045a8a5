#pragma once

#include <vector>

#include "daemon/jobs/job.h"
#include "daemon/state_folder.h"
#include "pipeline/rig_setup.h"

namespace metarig::daemon {

// Makes a request stand on its own, with absolute paths and an `out`, and checks all that can be
// checked before it runs, so that a slip is refused now and not found in the morning. An input
// need not exist yet if a job `ahead` will write it.
io::Json admit(const io::Json& request, JobId id, const std::vector<Job>& ahead,
               const StateFolder& state, const pipeline::RigSource& rig);

}  // namespace metarig::daemon
