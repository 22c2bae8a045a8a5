#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "io/json.h"
#include "pipeline/context.h"
#include "pipeline/experiment.h"

namespace metarig::pipeline {

struct RunRequest {
  std::filesystem::path out;
  // A folder of finished stages that runs share, at the same time too. What was measured on a
  // physical rig stays out of it.
  std::optional<std::filesystem::path> cache;
  // Ends once the mask is ready to be made.
  bool until_mask = false;
  // In place of designing and of training. With a mask alone, a suffix is trained for its kernels.
  std::optional<std::filesystem::path> mask;
  std::optional<std::filesystem::path> model;
  // Lets changed settings redo what was measured on devices. The old files are kept.
  bool remeasure = false;
};

// Every stage, from training to the report. Called again, it skips what is finished, continues
// what was interrupted, and redoes what depends on a changed setting or input. The result is the
// content of report.json, or with `until_mask` only `mask` and `stages`.
io::Json run(const Experiment& experiment, const RunRequest& request, const Context& context);

// Only the teacher and the control of [all_digital], to compare shapes for it. The result has that
// one rung of the ladder, and no report is written.
io::Json run_all_digital(const Experiment& experiment, const RunRequest& request,
                         const Context& context);

}  // namespace metarig::pipeline
