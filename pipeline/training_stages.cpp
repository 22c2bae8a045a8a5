#include "pipeline/training_stages.h"

#include <cmath>

#include "optics/mask.h"
#include "pipeline/helper_process.h"
#include "pipeline/output_guard.h"
#include "training/jobs.h"

namespace metarig::pipeline {
namespace {

template <typename Job>
io::Json delegate(const Job& job, const Context& context) {
  return run_helper(Job::kName, job, context.progress);
}

training::Study study_of(const Experiment& experiment) {
  return {experiment.data, experiment.compute, experiment.seed};
}

training::NominalOptics nominal_optics(const Experiment& experiment, bool noisy) {
  return {.display = experiment.rig.bench.display,
          .colours = experiment.rig.bench.colours,
          .sampled = experiment.cotrain.model == "paper",
          .noise = noisy ? experiment.cotrain.noise : 0};
}

// Wilson's score interval, which stays inside 0 to 100 for any count.
io::Json interval_percent(double correct, double count) {
  constexpr double kZ95 = 1.959964;
  const double centre = correct + kZ95 * kZ95 / 2;
  const double half = kZ95 * std::sqrt(correct * (count - correct) / count + kZ95 * kZ95 / 4);
  const double scale = 100 / (count + kZ95 * kZ95);
  return {std::max(0.0, (centre - half) * scale), std::min(100.0, (centre + half) * scale)};
}

}  // namespace

io::Json train(const Experiment& experiment, const TrainRequest& request, const Context& context) {
  require_safe_output(request.out, "model",
                      {request.start.value_or(""), experiment.network.suffix});
  const training::TrainJob job{study_of(experiment),   experiment.network,         experiment.train,
                               request.random_kernels, request.start.value_or(""), request.out};
  if (request.mask) return delegate(training::TrainForMaskJob{job, *request.mask}, context);
  return delegate(job, context);
}

io::Json export_kernels(const std::filesystem::path& model, const std::filesystem::path& out,
                        const Context& context) {
  return delegate(training::ExportJob{model, out}, context);
}

io::Json cotrain(const Experiment& experiment, const CotrainRequest& request,
                 const Context& context) {
  if (experiment.cotrain.schedule.epochs == 0) {
    throw io::InputError("{}: cotrain.epochs is 0; set it there or with --set", experiment.name);
  }
  if (weakly_canonical(absolute(request.model_out)) ==
      weakly_canonical(absolute(request.mask_out))) {
    throw io::InputError("{}: cannot hold both the model and the mask", request.mask_out.string());
  }
  require_safe_output(request.model_out, "model", {request.model});
  optics::require_phase(optics::read_mask(request.mask), request.mask.string(), "co-training");
  require_safe_output(request.mask_out, "mask", {request.mask, request.model});
  return delegate(training::CotrainJob{study_of(experiment), experiment.cotrain,
                                       nominal_optics(experiment, true), request.model,
                                       request.mask, request.model_out, request.mask_out},
                  context);
}

io::Json finetune(const Experiment& experiment, const FinetuneRequest& request,
                  const Context& context) {
  if (request.mask.empty()) throw io::InputError("fine-tuning needs a mask");
  require_safe_output(request.out, "model", {request.model, request.teacher.value_or("")});
  return delegate(training::FinetuneJob{.study = study_of(experiment),
                                        .options = experiment.finetune,
                                        .model = request.model,
                                        .teacher = request.teacher.value_or(request.model),
                                        .mask = request.mask,
                                        .calibration = request.calibration,
                                        .captures = request.captures.value_or(""),
                                        .correction = request.correction,
                                        .out = request.out},
                  context);
}

io::Json train_control(const Experiment& experiment, const std::filesystem::path& model,
                       const std::filesystem::path& out, const Context& context) {
  training::FinetuneJob job{.study = study_of(experiment),
                            .options = experiment.finetune,
                            .model = model,
                            .teacher = model,
                            .out = out};
  job.options.twin.epochs += experiment.cotrain.schedule.epochs;
  return delegate(job, context);
}

io::Json evaluate(const Experiment& experiment, const EvaluateRequest& request,
                  const Context& context) {
  if (request.captures && request.mask) throw io::InputError("give captures or a mask, not both");
  if (request.noisy && !request.mask) throw io::InputError("noise can be added only with a mask");
  if (request.mask) {
    optics::require_phase(optics::read_mask(*request.mask), request.mask->string(),
                          "scoring it in ideal optics");
  }
  io::Json result = delegate(
      training::EvaluateJob{study_of(experiment), request.model, request.captures.value_or(""),
                            request.mask.value_or(""), nominal_optics(experiment, request.noisy)},
      context);
  const double correct = result.at("correct");
  const double count = result.at("count");
  result["top1_percent"] = 100 * correct / count;
  result["interval_percent"] = interval_percent(correct, count);
  return result;
}

}  // namespace metarig::pipeline
