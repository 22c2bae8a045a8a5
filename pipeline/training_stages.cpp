#include "pipeline/training_stages.h"

#include <spdlog/spdlog.h>

#include <cmath>

#include "calibration/capture/recalibration.h"
#include "io/storage/hdf5.h"
#include "optics/design/exposure.h"
#include "optics/mask.h"
#include "optics/model/one_colour.h"
#include "pipeline/helper_process.h"
#include "pipeline/output_guard.h"
#include "pipeline/predictions.h"
#include "training/one_colour_job.h"

namespace metarig::pipeline {
namespace {

template <typename Job>
io::Json delegate(const Job& job, const Context& context) {
  return run_helper(Job::kName, job, context.progress);
}

training::TrainingSetup setup_of(const Experiment& experiment) {
  return {experiment.data, experiment.compute, experiment.seed};
}

training::NominalOptics nominal_optics(const Experiment& experiment, bool noisy) {
  return {.display = experiment.rig.bench.display,
          .colours = experiment.rig.bench.colours,
          .sampled = experiment.cotrain.model == "paper",
          .noise = noisy ? experiment.cotrain.noise : 0};
}

// A control is spared the optics' flaws, and gets the epochs that the optics get on the twin.
training::TrainOptions without_optics(const Experiment& experiment) {
  training::TrainOptions options = experiment.train;
  options.feature_noise = 0;
  options.through_optics = false;
  options.schedule.epochs += experiment.finetune.twin.epochs;
  return options;
}

// Wilson's score interval, which stays inside 0 to 100 for any count.
io::Json interval_percent(double correct, double count) {
  constexpr double kZ95 = 1.959964;
  const double centre = correct + kZ95 * kZ95 / 2;
  const double half = kZ95 * std::sqrt(correct * (count - correct) / count + kZ95 * kZ95 / 4);
  const double scale = 100 / (count + kZ95 * kZ95);
  return {std::max(0.0, (centre - half) * scale), std::min(100.0, (centre + half) * scale)};
}

// Tuning with an expired twin can leave the network at chance.
void warn_if_expired(const FinetuneRequest& request) {
  if (!request.captures || io::Hdf5Reader::kind_of(*request.captures) != "captures") return;
  const std::filesystem::path last = calibration::last_calibration_of(*request.captures);
  if (last == request.calibration || !exists(last)) return;
  const optics::Mask mask = optics::read_mask(request.mask);
  const double change =
      calibration::feature_change_percent(calibration::read_calibration(request.calibration, mask),
                                          calibration::read_calibration(last), mask);
  if (change <= calibration::kSameBenchPercent) return;
  spdlog::warn(
      "{}: is not of the bench as it was when {} ended: their features differ by {:.0f} %. To "
      "tune for that bench, give --calibration {}",
      request.calibration.string(), request.captures->string(), change, last.string());
}

}  // namespace

io::Json train(const Experiment& experiment, const TrainRequest& request, const Context& context) {
  require_safe_output(
      request.out, "model",
      {request.start.value_or(""), experiment.network.suffix, request.teacher.value_or("")});
  training::TrainJob job{.study = setup_of(experiment),
                         .network = experiment.network,
                         .options = experiment.train,
                         .random_kernels = request.random_kernels,
                         .start = request.start.value_or(""),
                         .out = request.out,
                         .teacher = request.teacher.value_or("")};
  if (request.mask) return delegate(training::TrainForMaskJob{job, *request.mask}, context);
  if (request.random_kernels && job.options.through_optics) {
    job.options = without_optics(experiment);
  } else if (!request.start) {
    job.optics = expected_optics(experiment);
  }
  if (const std::optional<int> colour = optics::only_colour(experiment.rig.bench.colours)) {
    if (experiment.data.tint) {
      spdlog::warn(
          "the bench has one colour, so tinting only dims a grey data set; set data.tint = false");
    }
    return delegate(training::TrainInOneColourJob{job, *colour}, context);
  }
  return delegate(job, context);
}

training::ExpectedOptics expected_optics(const Experiment& experiment) {
  const training::NetworkOptions& network = experiment.network;
  if (!experiment.train.through_optics || network.custom()) return {};
  const RigSetup& rig = experiment.rig;
  const optics::Layout layout = optics::plan_layout(network.kernels, network.kernel_size,
                                                    network.kernel_size, rig.layout, rig.bench);
  training::ExpectedOptics expected{
      .noise = optics::expected_feature_noise(layout, rig.bench, rig.design)};
  const optics::ColourModel& colours = rig.bench.colours;
  if (!colours.dispersive) return expected;
  const auto in_image_px = [&](optics::TileCentre tile) {
    return std::array{1.0 * tile.row / layout.upscale, 1.0 * tile.column / layout.upscale};
  };
  for (const auto& [positive, negative] : layout.tiles) {
    expected.tiles.push_back({in_image_px(positive), in_image_px(negative)});
  }
  for (int colour = 0; colour < optics::kColours; ++colour) {
    expected.bandwidth[colour] =
        colours.bandwidth_nm(colour) / colours.design_wavelength_nm[colour];
  }
  return expected;
}

io::Json train_teacher(const Experiment& experiment, const std::filesystem::path& out,
                       const Context& context) {
  require_safe_output(out, "model", {});
  return delegate(
      training::TrainJob{.study = setup_of(experiment),
                         .network = {.width = experiment.teacher.width},
                         .options = {.schedule = experiment.teacher.schedule, .feature_noise = 0},
                         .out = out,
                         .as_teacher = true},
      context);
}

io::Json train_all_digital(const Experiment& experiment,
                           const std::optional<std::filesystem::path>& teacher,
                           const std::filesystem::path& out, const Context& context) {
  return delegate(training::TrainJob{.study = setup_of(experiment),
                                     .network = experiment.all_digital,
                                     .options = without_optics(experiment),
                                     .out = out,
                                     .teacher = teacher.value_or(""),
                                     .all_digital = true},
                  context);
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
  return delegate(training::CotrainJob{setup_of(experiment), experiment.cotrain,
                                       nominal_optics(experiment, true), request.model,
                                       request.mask, request.model_out, request.mask_out},
                  context);
}

io::Json finetune(const Experiment& experiment, const FinetuneRequest& request,
                  const Context& context) {
  if (request.mask.empty()) throw io::InputError("fine-tuning needs a mask");
  require_safe_output(request.out, "model", {request.model, request.teacher.value_or("")});
  warn_if_expired(request);
  return delegate(training::FinetuneJob{.study = setup_of(experiment),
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
                       const std::filesystem::path& teacher, const std::filesystem::path& out,
                       const Context& context) {
  training::FinetuneJob job{.study = setup_of(experiment),
                            .options = experiment.finetune,
                            .model = model,
                            .teacher = teacher,
                            .out = out};
  job.options.twin.epochs += experiment.cotrain.schedule.epochs;
  return delegate(job, context);
}

io::Json evaluate(const Experiment& experiment, const EvaluateRequest& request,
                  const Context& context) {
  if (request.captures && request.mask) throw io::InputError("give captures or a mask, not both");
  if (request.noisy && !request.mask) throw io::InputError("noise can be added only with a mask");
  if (request.calibration && !request.mask) throw io::InputError("a twin needs its mask too");
  if (request.mask && !request.calibration) {
    optics::require_phase(optics::read_mask(*request.mask), request.mask->string(),
                          "scoring it in ideal optics");
  }
  if (request.predictions) require_safe_output(*request.predictions, "CSV", {request.model});
  training::EvaluateJob job;
  job.study = setup_of(experiment);
  job.model = request.model;
  job.captures = request.captures.value_or("");
  job.mask = request.mask.value_or("");
  job.optics = nominal_optics(experiment, request.noisy);
  job.calibration = request.calibration.value_or("");
  job.noisy_twin = request.noisy;
  io::Json result = delegate(job, context);

  Predictions predictions;
  result.at("labels").get_to(predictions.labels);
  result.at("chosen").get_to(predictions.chosen);
  if (request.predictions) write_predictions(*request.predictions, predictions);
  const io::Array<int> confusion = predictions.confusion(result.at("classes"));
  for (const char* key : {"labels", "chosen", "classes"}) result.erase(key);
  int correct = 0;
  for (int label = 0; label < confusion.extent(0); ++label) {
    const std::span<const int> row = confusion.slice(label);
    result["confusion"].push_back(std::vector(row.begin(), row.end()));
    correct += row[label];
  }
  const double count = result.at("count");
  result["correct"] = correct;
  result["top1_percent"] = 100.0 * correct / count;
  result["interval_percent"] = interval_percent(correct, count);
  return result;
}

}  // namespace metarig::pipeline
