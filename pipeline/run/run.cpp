#include "pipeline/run/run.h"

#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include "calibration/capture/lean_weights.h"
#include "calibration/capture/read_out_macs.h"
#include "io/storage/hash.h"
#include "io/storage/provenance.h"
#include "optics/mask.h"
#include "pipeline/report/optics_cost.h"
#include "pipeline/report/report.h"
#include "pipeline/report/spectra.h"
#include "pipeline/run/all_digital.h"
#include "pipeline/run/measurements.h"
#include "pipeline/run/network_stages.h"
#include "pipeline/run/recipes.h"
#include "pipeline/run/run_folder.h"
#include "pipeline/run/run_report.h"
#include "pipeline/run/stage_store.h"
#include "pipeline/training_stages.h"

namespace metarig::pipeline {
namespace {

std::vector<Experiment> later_seeds_of(const Experiment& experiment, const RunRequest& request) {
  if (experiment.report.seeds > 1 && (!experiment.rig.backend.devices.empty() || request.model)) {
    spdlog::warn("report.seeds: only one seed is run on devices, or with --model");
    return {};
  }
  std::vector<Experiment> later;
  for (int number = 1; number < experiment.report.seeds; ++number) {
    later.push_back(with_later_seed(experiment, number));
  }
  return later;
}

Study study_of(const Experiment& experiment) {
  const auto images_of = [&](io::Split split) {
    return data_recipe(experiment.data.of_split(split), split);
  };
  return {images_of(io::Split::kTrain), images_of(io::Split::kTest)};
}

// One seed of run(): which stages it obtains, and in what order.
class Run {
 public:
  using Path = std::filesystem::path;

  Run(const Experiment& experiment, const RunRequest& request, const Context& context, Study study)
      : experiment_(experiment),
        rig_(experiment.rig),
        request_(request),
        context_(context),
        study_(std::move(study)),
        folder_{request.out},
        store_(request.out, request.cache, request.remeasure),
        stages_(experiment, study_, folder_, store_, context) {}

  io::Json make_mask() {
    if (measured_on_devices() && !on_devices()) {
      throw io::InputError(
          "{}: was measured on devices, and a simulated rig would replace that; give their rig "
          "file with --rig, or use a new --out",
          folder_.root.string());
    }
    if (request_.mask) return take_mask();
    // Tiles or a read-out that do not fit should be known before hours of training.
    const training::NetworkOptions& network = experiment_.network;
    if (!network.custom() && !request_.model) {
      const optics::Layout layout = optics::plan_layout(
          network.kernels, network.kernel_size, network.kernel_size, rig_.layout, rig_.bench);
      calibration::require_read_out_budget(rig_.calibration, layout.layer);
    }
    obtain_teacher();
    obtain_before_fabrication(request_.model ? stages_.taking_model(request_) : stages_.training());
    obtain_before_fabrication(stages_.designing());
    if (stages_.cotrains()) obtain_before_fabrication(stages_.cotraining());
    return {{"mask", folder_.mask()}, {"stages", store_.history()}};
  }

  // Everything after make_mask().
  void finish() {
    measured_ = measure_bench(experiment_, study_.train_images, study_.test_images, folder_, store_,
                              context_);
    const auto calibrated = calibration::read_calibration(measured_.calibration);
    layout_ = placed(optics::read_mask(folder_.mask()), calibrated.placement).layout;
    simulated_ = calibrated.simulated;
    read_out_ = calibration::count_read_out_macs(calibrated, layout_);
    climb_ladder();
    run_controls();
  }

  // Each seed makes a mask of its own, unless one is given.
  std::vector<io::Json> repeat(const std::vector<Experiment>& later_seeds) const {
    std::vector<io::Json> reports;
    for (const Experiment& reseeded : later_seeds) {
      RunRequest request = request_;
      request.out = folder_.repeat(static_cast<int>(reports.size()) + 1);
      Run again(reseeded, request, context_, study_);
      again.make_mask();
      again.finish();
      reports.push_back(again.write_reports());
    }
    return reports;
  }

  io::Json all_digital_alone() {
    obtain_teacher();
    train_and_score(in_suffix_macs(experiment_, folder_));
    io::Json result{{"ladder", ladder_}, {"stages", store_.history()}};
    add_comparisons(result, {});
    return result;
  }

  // `repeats` are the reports of the other seeds.
  io::Json write_reports(const std::vector<io::Json>& repeats = {}) const {
    const training::DataOptions& data = experiment_.data;
    io::Json report{
        {"format_version", kRunReportVersion},
        {"provenance", io::provenance(describe_settings(experiment_), experiment_.seed,
                                      {{"train_images", study_.train_images.at("hash")},
                                       {"test_images", study_.test_images.at("hash")}})},
        {"experiment", experiment_.name},
        {"rig", rig_.file.stem()},
        {"simulated", simulated_},
        {"data",
         {{"path", absolute(data.path)},
          {"height", data.height},
          {"width", data.width},
          {"tint", data.tint}}},
        {"ladder", ladder_},
        {"cost", describe_cost(macs_, layout_, rig_.bench, experiment_.energy, read_out_)},
        {"stages", store_.history()}};
    report.update(measured_.report);
    add_comparisons(report, repeats);
    report["optics_cost"] = describe_optics_cost(report, folder_);
    if (data.validation_images > 0) report["data"]["validation_images"] = data.validation_images;
    if (const auto& seconds = measured_.seconds_per_image)
      report["cost"]["seconds_per_image"] = *seconds;
    if (!unmeasured_.empty()) report["unmeasured"] = unmeasured_;
    if (const auto& spectra = rig_.bench.spectra) {
      report["spectra"] = describe_spectra(*spectra, rig_.bench.colours.design_wavelength_nm);
    }
    io::write_json(folder_.report_json(), report);
    write_report(folder_);
    return report;
  }

 private:
  void climb_ladder() {
    const Path captures = folder_.test_captures();
    score({"digital", "Digital", false}, {folder_.model()});
    if (optics::read_mask(folder_.mask()).has_phase()) {
      score({"ideal_optics", "Mask as designed"},
            {.model = folder_.model(), .mask = stages_.designed_mask()});
    } else {
      unmeasured_.push_back("ideal_optics");
    }
    if (stages_.cotrains()) {
      score({"cotrained", "Mask as co-trained"},
            {.model = stages_.model_for_rig(), .mask = folder_.mask()});
    }
    score({"twin", "Twin of the rig, no noise"}, {.model = stages_.model_for_rig(),
                                                  .mask = folder_.mask(),
                                                  .calibration = measured_.calibration});
    score({"rig_uncorrected", "Rig, uncorrected"}, {stages_.model_for_rig(), captures});
    store_.obtain(stages_.finetuning("finetune", folder_.finetuned_model(), measured_, false));
    score({"rig_finetuned", "Rig, suffix fine-tuned"}, {folder_.finetuned_model(), captures});
    if (experiment_.report.correction) {
      store_.obtain(stages_.finetuning("correct", folder_.corrected_model(), measured_, true));
      score({"rig_corrected", "Rig, with linear correction"},
            {folder_.corrected_model(), captures});
    }
  }

  void run_controls() {
    if (experiment_.report.digital_control) {
      store_.obtain(stages_.training_control());
      score({"digital_control", "Digital, same extra training", false, true},
            {folder_.control_model()});
    }
    if (experiment_.report.random_kernels) {
      store_.obtain(stages_.training_on_random_kernels());
      score({"random_kernels", "Digital, random first layer", false, true},
            {folder_.random_model()});
    }
    if (experiment_.report.all_digital) train_and_score(in_suffix_macs(experiment_, folder_));
    if (experiment_.report.all_digital_total) {
      train_and_score(in_total_macs(experiment_, folder_, read_out_.total()));
    }
  }

  void train_and_score(const AllDigitalControl& control) {
    store_.obtain(stages_.training_all_digital(control));
    score(control.rung, {control.model});
    warn_if_budget_is_unspent(control, ladder_.back().at("digital_macs"));
  }

  bool on_devices() const { return !rig_.backend.devices.empty(); }
  bool measured_on_devices() const { return store_.has(kDevicesCalibration); }

  void obtain_before_fabrication(Stage stage) {
    // A newer algorithm is no reason to replace a mask that may have been made.
    stage.outlives_version = true;
    if (measured_on_devices() && !store_.is_current(stage)) {
      throw io::InputError(
          "{}: its mask is on a rig, but `{}` would be redone and so make another mask, because "
          "{}; undo that, or use a new --out",
          folder_.root.string(), stage.name, fmt::join(store_.changes_to(stage), ", and "));
    }
    // The mask may already be at the foundry.
    if (exists(folder_.mask()) && !store_.is_current(stage)) {
      const Path kept =
          folder_.root / fmt::format("mask-{:.8}.h5", io::sha256_of_file(folder_.mask()));
      if (copy_file(folder_.mask(), kept, std::filesystem::copy_options::skip_existing)) {
        spdlog::warn("the changed settings make another mask; the last is kept as {}",
                     kept.string());
      }
    }
    store_.obtain(stage);
  }

  void obtain_teacher() {
    if (study_.teacher || experiment_.teacher.schedule.epochs == 0) return;
    store_.obtain(stages_.training_teacher());
    const Path file = folder_.teacher_model();
    study_.teacher = {file, store_.hash_of(file.filename())};
  }

  io::Json take_mask() {
    if (stages_.cotrains()) {
      throw io::InputError("{}: exists already, so it cannot be co-trained; set cotrain.epochs = 0",
                           request_.mask->string());
    }
    optics::read_mask(*request_.mask);
    obtain_before_fabrication(
        {"import", {io::sha256_of_file(*request_.mask)}, [&](const Path& work) {
           copy_file(*request_.mask, RunFolder{work}.mask(),
                     std::filesystem::copy_options::overwrite_existing);
           return io::Json{{"mask_id", optics::read_mask(*request_.mask).id()}};
         }});
    obtain_teacher();
    store_.obtain(stages_.taking_model(request_));
    return {{"mask", folder_.mask()}, {"stages", store_.history()}};
  }

  void score(const Rung& rung, const EvaluateRequest& request) {
    const io::Json result = store_.obtain(stages_.scoring(rung, request));
    ladder_.push_back(describe_rung(rung, result, read_out_.total()));
    if (!rung.control) macs_ = result.at("macs");
  }

  const Experiment& experiment_;
  const RigSetup& rig_;
  const RunRequest& request_;
  const Context& context_;
  Study study_;
  RunFolder folder_;
  StageStore store_;
  NetworkStages stages_;
  Measurements measured_;
  // These three are of the calibration that the network is tuned for.
  optics::Layout layout_;
  bool simulated_ = false;
  calibration::ReadOutMacs read_out_;
  io::Json ladder_;
  io::Json unmeasured_;  // rungs that need a phase
  io::Json macs_;        // of the last rung, which has the correction if any has
};

}  // namespace

io::Json run(const Experiment& experiment, const RunRequest& request, const Context& context) {
  // These read the experiment's files again, which may be edited in the hours that a run takes.
  const std::vector<Experiment> later_seeds = later_seeds_of(experiment, request);
  Run first(experiment, request, context, study_of(experiment));
  io::Json designed = first.make_mask();
  if (request.until_mask) return designed;
  first.finish();
  // The first seed has its report even if a later one fails.
  if (!later_seeds.empty() && !exists(RunFolder{request.out}.report_json())) first.write_reports();
  return first.write_reports(first.repeat(later_seeds));
}

io::Json run_all_digital(const Experiment& experiment, const RunRequest& request,
                         const Context& context) {
  if (experiment.network.macs == 0) {
    throw io::InputError("{}: the all-digital control needs the budget of network.macs",
                         experiment.name);
  }
  return Run(experiment, request, context, study_of(experiment)).all_digital_alone();
}

}  // namespace metarig::pipeline
