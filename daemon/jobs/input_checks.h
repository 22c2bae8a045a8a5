#pragma once

#include <vector>

#include "daemon/jobs/job.h"
#include "pipeline/rig_setup.h"

namespace metarig::daemon {

// Throws InputError unless each input of a request exists, or will be written by a job `ahead`.
void require_inputs(const io::Json& request, const std::vector<Job>& ahead);

// Opens the inputs that no job `ahead` is still to write, and throws InputError unless each is
// what its key asks for and they belong together. The request must have passed read_task().
void check_inputs(const io::Json& request, const std::vector<Job>& ahead,
                  const pipeline::RigSource& rig);

}  // namespace metarig::daemon
