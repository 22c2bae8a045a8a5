#pragma once

#include <string_view>

#include "io/json.h"
#include "io/progress.h"

namespace metarig::pipeline {

// Runs one job of training/jobs.h in metarig-train, which lies beside this program. Its progress,
// its result and its errors arrive as if it had run here.
io::Json run_helper(std::string_view name, const io::Json& job, const io::Progress& progress);

}  // namespace metarig::pipeline
