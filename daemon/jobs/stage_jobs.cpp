// Jobs that are a command of the same name: each reads its keys and calls that command's stage.
#include "daemon/capture_selection.h"
#include "daemon/jobs/task.h"
#include "daemon/sweep/sweep.h"
#include "pipeline/rig_stages.h"
#include "pipeline/run.h"
#include "pipeline/training_stages.h"

namespace metarig::daemon {
namespace {

template <typename Settings, typename Request>
Task call_stage(io::Json (*stage)(const Settings&, const Request&, const pipeline::Context&),
                Settings settings, Request request) {
  return [stage, settings = std::move(settings), request = std::move(request)](
             const Workbench& bench) { return stage(settings, request, bench.context); };
}

pipeline::Experiment experiment_of(const Order& order) {
  return pipeline::load_experiment({.file = order.file("experiment"),
                                    .rig = order.rig.file,
                                    .data = order.request.path("data"),
                                    .overrides = order.rig.overrides,
                                    .seed = order.rig.seed,
                                    .smoke = order.request.flag("smoke", false)});
}

Task design_job(const Order& order) {
  return call_stage(pipeline::design, pipeline::load_rig(order.rig),
                    {order.file("kernels"), order.request.path("calibration"), order.file("out")});
}

Task calibrate_job(const Order& order) {
  return call_stage(pipeline::calibrate, pipeline::load_rig(order.rig),
                    {order.file("mask"), order.file("out")});
}

Task check_job(const Order& order) {
  return call_stage(pipeline::check, pipeline::load_rig(order.rig),
                    {order.file("mask"), order.file("calibration")});
}

Task capture_job(const Order& order) {
  pipeline::CaptureRequest request = read_capture_selection(order.request);
  request.mask = order.file("mask");
  request.calibration = order.file("calibration");
  request.out = order.file("out");
  if (order.request.flag("keep_frames", false)) request.keep_frames.emplace();
  return call_stage(pipeline::capture, pipeline::load_rig(order.rig), request);
}

Task train_job(const Order& order) {
  return call_stage(pipeline::train, experiment_of(order), {order.file("out")});
}

Task finetune_job(const Order& order) {
  return call_stage(pipeline::finetune, experiment_of(order),
                    {.model = order.file("model"),
                     .mask = order.file("mask"),
                     .calibration = order.file("calibration"),
                     .captures = order.request.path("captures"),
                     .teacher = order.request.path("teacher"),
                     .correction = order.request.flag("correction", false),
                     .out = order.file("out")});
}

Task evaluate_job(const Order& order) {
  return call_stage(
      pipeline::evaluate, experiment_of(order),
      {order.file("model"), order.request.path("captures"), order.request.path("mask")});
}

Task run_job(const Order& order) {
  return call_stage(pipeline::run, experiment_of(order),
                    {.out = order.file("out"),
                     .until_mask = order.request.flag("until_mask", false),
                     .mask = order.request.path("mask"),
                     .model = order.request.path("model")});
}

Task sweep_job(const Order& order) {
  SweepPlan plan = load_sweep(order.file("sweep"), order.rig);
  plan.name = order.request.text("name", plan.name);
  return call_stage(run_sweep, std::move(plan), {.out = order.file("out")});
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
