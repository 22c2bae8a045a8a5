// Jobs that are a command of the same name: each reads its keys and calls that command's stage.
#include "daemon/jobs/task.h"
#include "pipeline/capture_selection.h"
#include "pipeline/rig_stages.h"
#include "pipeline/run/run.h"
#include "pipeline/sweep/sweep.h"
#include "pipeline/training_stages.h"

namespace metarig::daemon {
namespace {

template <typename Settings, typename Request>
Task call_stage(io::Json (*stage)(const Settings&, const Request&, const pipeline::Context&),
                Settings settings, Request request) {
  return [stage, settings = std::move(settings), request = std::move(request)](
             const JobContext& lent) { return stage(settings, request, lent.context); };
}

Task design_job(const JobRequest& job) {
  return call_stage(pipeline::design, pipeline::load_rig(job.rig),
                    {job.file("kernels"), job.request.path("calibration"), job.file("out"),
                     job.request.path("start")});
}

Task calibrate_job(const JobRequest& job) {
  return call_stage(pipeline::calibrate, pipeline::load_rig(job.rig),
                    {.mask = job.file("mask"),
                     .out = job.file("out"),
                     .afresh = job.request.flag("afresh", false)});
}

Task check_job(const JobRequest& job) {
  return call_stage(pipeline::check, pipeline::load_rig(job.rig),
                    {job.file("mask"), job.file("calibration")});
}

Task capture_job(const JobRequest& job) {
  pipeline::CaptureRequest request = pipeline::read_capture_selection(job.request);
  request.mask = job.file("mask");
  request.calibration = job.file("calibration");
  request.out = job.file("out");
  if (job.request.flag("keep_frames", false)) request.keep_frames.emplace();
  request.remeasure = job.request.flag("remeasure", false);
  return call_stage(pipeline::capture, pipeline::load_rig(job.rig), request);
}

Task train_job(const JobRequest& job) {
  return call_stage(pipeline::train, job.experiment(), {job.file("out")});
}

Task finetune_job(const JobRequest& job) {
  return call_stage(pipeline::finetune, job.experiment(),
                    {.model = job.file("model"),
                     .mask = job.file("mask"),
                     .calibration = job.file("calibration"),
                     .captures = job.request.path("captures"),
                     .teacher = job.request.path("teacher"),
                     .correction = job.request.flag("correction", false),
                     .out = job.file("out")});
}

Task evaluate_job(const JobRequest& job) {
  return call_stage(pipeline::evaluate, job.experiment(),
                    {job.file("model"), job.request.path("captures"), job.request.path("mask")});
}

Task run_job(const JobRequest& job) {
  return call_stage(pipeline::run, job.experiment(),
                    {.out = job.file("out"),
                     .until_mask = job.request.flag("until_mask", false),
                     .mask = job.request.path("mask"),
                     .model = job.request.path("model"),
                     .remeasure = job.request.flag("remeasure", false)});
}

Task sweep_job(const JobRequest& job) {
  pipeline::SweepPlan plan = pipeline::load_sweep(job.file("sweep"), job.rig);
  plan.rename(job.request.text("name", ""));
  return call_stage(pipeline::run_sweep, std::move(plan),
                    {.out = job.file("out"), .remeasure = job.request.flag("remeasure", false)});
}

}  // namespace

std::vector<JobKind> stage_jobs() {
  return {{"design", "mask.h5", design_job}, {"calibrate", "calibration.h5", calibrate_job},
          {"check", "", check_job},          {"capture", "captures.h5", capture_job},
          {"train", "model.pt", train_job},  {"finetune", "model.pt", finetune_job},
          {"evaluate", "", evaluate_job},    {"run", ".", run_job},
          {"sweep", ".", sweep_job}};
}

}  // namespace metarig::daemon
