#include <spdlog/spdlog.h>

#include "cli/commands.h"
#include "pipeline/run/run.h"
#include "pipeline/run/run_folder.h"
#include "pipeline/run/run_report.h"
#include "pipeline/training_stages.h"

namespace metarig::cli {
namespace {

const Parameter kDistributedParameter{
    "--distributed", "Share each batch with the other ranks that torchrun or srun started",
    Need::kFlag};

std::vector<Parameter> with_experiment(std::initializer_list<Parameter> own) {
  std::vector<Parameter> parameters{
      {"EXPERIMENT", "The experiment file"},
      {"--data", "The data set, in place of the experiment's", Need::kOptional},
      {"--rig", "The rig file, in place of the experiment's", Need::kOptional},
      {"--device", "Where LibTorch works", Need::kOptional, {"cpu", "cuda"}},
      {"--smoke", "Use only a small sample, to see that everything works", Need::kFlag}};
  parameters.insert(parameters.end(), own);
  return parameters;
}

pipeline::Experiment experiment_from(const Arguments& arguments) {
  pipeline::Experiment experiment =
      pipeline::load_experiment({.file = arguments.path("EXPERIMENT"),
                                 .rig = arguments.optional_path("--rig"),
                                 .data = arguments.optional_path("--data"),
                                 .overrides = arguments.overrides,
                                 .seed = arguments.seed,
                                 .smoke = arguments.has("--smoke")});
  experiment.compute.device = arguments.text("--device", experiment.compute.device);
  experiment.compute.distributed = arguments.has("--distributed");
  return experiment;
}

Outcome trained_model(const io::Json& result, const Arguments& arguments) {
  return {result, fmt::format("Wrote {} after {} steps", arguments.text("--out"),
                              result.at("steps").get<std::int64_t>())};
}

Outcome run_command(const Arguments& arguments) {
  const pipeline::RunRequest request{arguments.path("--out"),
                                     arguments.optional_path("--cache"),
                                     arguments.has("--until-mask"),
                                     arguments.optional_path("--mask"),
                                     arguments.optional_path("--model"),
                                     arguments.has("--remeasure")};
  const io::Json result = pipeline::run(experiment_from(arguments), request, arguments.context);
  const pipeline::RunFolder folder{request.out};
  if (request.until_mask) return {result, "Wrote " + folder.mask().string()};
  return {result, pipeline::summarise_report(result) + "Wrote " + folder.report_html().string()};
}

Outcome train_command(const Arguments& arguments) {
  const pipeline::Experiment experiment = experiment_from(arguments);
  const pipeline::TrainRequest request{.out = arguments.path("--out"),
                                       .start = arguments.optional_path("--model"),
                                       .mask = arguments.optional_path("--mask"),
                                       .teacher = arguments.optional_path("--teacher")};
  if (!arguments.has("--as-teacher")) {
    if (experiment.teacher.schedule.epochs > 0 && !request.teacher) {
      spdlog::warn("no --teacher is given, so nothing is distilled; --as-teacher trains one");
    }
    return trained_model(pipeline::train(experiment, request, arguments.context), arguments);
  }
  if (request.start || request.mask || request.teacher || experiment.teacher.schedule.epochs == 0) {
    throw io::InputError("--as-teacher needs teacher.epochs, and no --model, --mask or --teacher");
  }
  return trained_model(pipeline::train_teacher(experiment, request.out, arguments.context),
                       arguments);
}

Outcome cotrain_command(const Arguments& arguments) {
  const pipeline::CotrainRequest request{arguments.path("--model"), arguments.path("--mask"),
                                         arguments.path("--out"), arguments.path("--out-mask")};
  return trained_model(pipeline::cotrain(experiment_from(arguments), request, arguments.context),
                       arguments);
}

Outcome finetune_command(const Arguments& arguments) {
  const pipeline::FinetuneRequest request{.model = arguments.path("--model"),
                                          .mask = arguments.path("--mask"),
                                          .calibration = arguments.path("--calibration"),
                                          .captures = arguments.optional_path("--captures"),
                                          .teacher = arguments.optional_path("--teacher"),
                                          .correction = arguments.has("--correction"),
                                          .out = arguments.path("--out")};
  return trained_model(pipeline::finetune(experiment_from(arguments), request, arguments.context),
                       arguments);
}

Outcome evaluate_command(const Arguments& arguments) {
  const pipeline::EvaluateRequest request{.model = arguments.path("--model"),
                                          .captures = arguments.optional_path("--captures"),
                                          .mask = arguments.optional_path("--mask"),
                                          .noisy = arguments.has("--noisy"),
                                          .calibration = arguments.optional_path("--calibration"),
                                          .predictions = arguments.optional_path("--predictions")};
  const pipeline::Experiment experiment = experiment_from(arguments);
  const io::Json result = pipeline::evaluate(experiment, request, arguments.context);
  const std::array<double, 2> interval = result.at("interval_percent");
  return {result,
          fmt::format("Top-1 {:.2f} % of {} {} images (95 % interval {:.1f} to {:.1f}){}",
                      result.at("top1_percent").get<double>(), result.at("count").get<int>(),
                      experiment.data.validation_images > 0 ? "validation" : "test", interval[0],
                      interval[1], result.value("simulated", false) ? ", on a simulated rig" : "")};
}

}  // namespace

Commands training_commands() {
  const Parameter model{"--model", "The model.pt to start from"};
  const Parameter mask{"--mask", "The mask designed for that model"};
  const Parameter out{"--out", "The model file to write"};
  return {
      {"run", "Every stage, from training to the report; continues an earlier run",
       with_experiment(
           {{"--out", "The run folder"},
            {"--cache", "A folder of finished stages, shared between runs", Need::kOptional},
            {"--until-mask", "Stop when the mask is ready to be made", Need::kFlag},
            {"--mask", "A mask that exists already, in place of designing one", Need::kOptional},
            {"--model", "A model.pt, in place of training one", Need::kOptional},
            kRemeasureParameter}),
       run_command},
      {"train", "Train the digital network, or take in a custom one",
       with_experiment({{"--model", "A digital model to train further", Need::kOptional},
                        {"--mask", "A mask that exists already, whose kernels are the first layer",
                         Need::kOptional},
                        {"--teacher", "A model to distil from", Need::kOptional},
                        {"--as-teacher", "Train the network of [teacher] instead", Need::kFlag},
                        out,
                        kDistributedParameter}),
       train_command},
      {"cotrain", "Train a mask's phase and the suffix together, before fabrication",
       with_experiment(
           {model, mask, out, {"--out-mask", "The mask file to write"}, kDistributedParameter}),
       cotrain_command},
      {"finetune", "Tune the suffix on a rig's twin, then on its captures",
       with_experiment(
           {model,
            mask,
            {"--calibration", "The rig's calibration with that mask"},
            {"--captures", "Captures of the training split", Need::kOptional},
            {"--teacher", "The model to distil from, if not --model", Need::kOptional},
            {"--correction", "Put a 3×3 linear correction before the suffix", Need::kFlag},
            out,
            kDistributedParameter}),
       finetune_command},
      {"evaluate", "Top-1 accuracy on the test split: digital, in ideal optics, or on captures",
       with_experiment(
           {{"--model", "The model file"},
            {"--captures", "Captures of the test split", Need::kOptional},
            {"--mask", "A mask, to use in the rig's nominal optics", Need::kOptional},
            {"--calibration", "With --mask: use this calibration's twin as the optics",
             Need::kOptional},
            {"--noisy", "With --mask: add the noise of cotrain.noise, or of the twin", Need::kFlag},
            {"--predictions", "A CSV file for each image's label and prediction",
             Need::kOptional}}),
       evaluate_command}};
}

}  // namespace metarig::cli
