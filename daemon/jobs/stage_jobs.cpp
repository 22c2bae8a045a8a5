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

std::filesystem::path mask_of(const JobRequest& job) {
  return job.file("mask",
                  "This is the file of the mask that is in the optics, as a design job writes it.");
}

std::filesystem::path calibration_of(const JobRequest& job) {
  return job.file("calibration", "This is a calibration of this rig with the job's mask.");
}

bool may_remeasure(const JobRequest& job) {
  return job.request.flag(
      "remeasure", false,
      "This says whether a change may redo what was measured on devices; the old files are kept.");
}

Task design_job(const JobRequest& job) {
  return call_stage(
      pipeline::design, pipeline::load_rig(job.rig),
      {job.file("kernels", "This is an array of the first layer's weights, or a model.pt."),
       job.request.path(
           "calibration",
           "This is a calibration of this rig, whose measurements the design then allows for."),
       job.out(), job.request.path("start", "This is a mask that the design goes on from.")});
}

Task calibrate_job(const JobRequest& job) {
  return call_stage(pipeline::calibrate, pipeline::load_rig(job.rig),
                    {.mask = mask_of(job),
                     .out = job.out(),
                     .afresh = job.request.flag("afresh", false,
                                                "This says whether to take every frame again, "
                                                "whatever an interrupted calibration has left.")});
}

Task check_job(const JobRequest& job) {
  return call_stage(pipeline::check, pipeline::load_rig(job.rig),
                    {mask_of(job), calibration_of(job)});
}

Task capture_job(const JobRequest& job) {
  pipeline::CaptureRequest request = pipeline::read_capture_selection(job.request);
  request.mask = mask_of(job);
  request.calibration = calibration_of(job);
  request.out = job.out();
  if (job.request.flag(
          "keep_frames", false,
          "This says whether every raw frame is stored too, which takes much more of the disk.")) {
    request.keep_frames.emplace();
  }
  request.remeasure = may_remeasure(job);
  return call_stage(pipeline::capture, pipeline::load_rig(job.rig), request);
}

Task train_job(const JobRequest& job) {
  return call_stage(pipeline::train, job.experiment(), {job.out()});
}

Task finetune_job(const JobRequest& job) {
  return call_stage(
      pipeline::finetune, job.experiment(),
      {.model = job.file("model", "This is the model.pt to tune, as a train job writes it."),
       .mask = mask_of(job),
       .calibration = calibration_of(job),
       .captures =
           job.request.path("captures", "These are training images, as a capture job writes them."),
       .teacher = job.request.path(
           "teacher", "This is a model to learn from, in place of the one that is tuned."),
       .correction =
           job.request.flag("correction", false,
                            "This says whether a 3×3 linear correction is put before the suffix."),
       .out = job.out()});
}

Task evaluate_job(const JobRequest& job) {
  return call_stage(
      pipeline::evaluate, job.experiment(),
      {job.file("model", "This is the model.pt to score, as a train or finetune job writes it."),
       job.request.path("captures", "These are test images, as a capture job writes them."),
       job.request.path("mask",
                        "This is a mask through which the model is scored, in ideal optics.")});
}

Task run_job(const JobRequest& job) {
  return call_stage(
      pipeline::run, job.experiment(),
      {.out = job.out(),
       .until_mask =
           job.request.flag("until_mask", false,
                            "This says whether the run ends when the mask is ready to be made."),
       .mask = job.request.path(
           "mask",
           "This is a mask that is already made, which the run uses in place of designing one."),
       .model = job.request.path(
           "model", "This is a trained model that the run uses in place of training one."),
       .remeasure = may_remeasure(job)});
}

Task sweep_job(const JobRequest& job) {
  pipeline::SweepPlan plan = pipeline::load_sweep(
      job.file("sweep", "This is the sweep file, whose rig is replaced by the daemon's."), job.rig);
  plan.rename(job.request.text(
      "name", "", "This is a name for the job, which also becomes the title of the sweep."));
  return call_stage(pipeline::run_sweep, std::move(plan),
                    {.out = job.out(), .remeasure = may_remeasure(job)});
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
