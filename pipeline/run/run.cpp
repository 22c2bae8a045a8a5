#include "pipeline/run/run.h"

#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include "calibration/capture/lean_weights.h"
#include "calibration/capture/read_out_macs.h"
#include "io/storage/hash.h"
#include "io/storage/provenance.h"
#include "optics/mask.h"
#include "optics/model/one_colour.h"
#include "pipeline/report/optics_cost.h"
#include "pipeline/report/report.h"
#include "pipeline/report/spectra.h"
#include "pipeline/run/all_digital.h"
#include "pipeline/run/bench_stages.h"
#include "pipeline/run/measurements.h"
#include "pipeline/run/recipes.h"
#include "pipeline/run/run_folder.h"
#include "pipeline/run/run_report.h"
#include "pipeline/run/stage_store.h"
#include "pipeline/training_stages.h"
#include "training/jobs.h"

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

// One call of run(). Each method states a stage's recipe and how to make it.
class Run {
 public:
  using Path = std::filesystem::path;

  // A repeat with another seed takes its data and its teacher from the `first` run.
  Run(const Experiment& experiment, const RunRequest& request, const Context& context,
      const Run* first = nullptr)
      : experiment_(experiment),
        rig_(experiment.rig),
        request_(request),
        context_(context),
        train_data_(first != nullptr ? first->train_data_ : images_of(io::Split::kTrain)),
        test_data_(first != nullptr ? first->test_data_ : images_of(io::Split::kTest)),
        folder_{request.out},
        store_(request.out, request.cache, request.remeasure) {
    if (first != nullptr) teacher_ = first->teacher_;
  }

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
    obtain_before_fabrication(request_.model ? taking_model() : training());
    obtain_before_fabrication(designing());
    if (cotrains()) obtain_before_fabrication(cotraining());
    return {{"mask", folder_.mask()}, {"stages", store_.history()}};
  }

  // Everything after make_mask().
  void finish() {
    measured_ = measure_bench(experiment_, train_data_, test_data_, folder_, store_, context_);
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
      Run again(reseeded, request, context_, this);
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
                                      {{"train_images", train_data_.at("hash")},
                                       {"test_images", test_data_.at("hash")}})},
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
  struct Teacher {
    Path file;
    std::string hash;
  };

  void climb_ladder() {
    const Path captures = folder_.test_captures();
    score({"digital", "Digital", false}, {folder_.model()});
    if (optics::read_mask(folder_.mask()).has_phase()) {
      score({"ideal_optics", "Mask as designed"},
            {.model = folder_.model(), .mask = designed_mask()});
    } else {
      unmeasured_.push_back("ideal_optics");
    }
    if (cotrains()) {
      score({"cotrained", "Mask as co-trained"},
            {.model = model_for_rig(), .mask = folder_.mask()});
    }
    score({"twin", "Twin of the rig, no noise"},
          {.model = model_for_rig(), .mask = folder_.mask(), .calibration = measured_.calibration});
    score({"rig_uncorrected", "Rig, uncorrected"}, {model_for_rig(), captures});
    store_.obtain(finetuning("finetune", folder_.finetuned_model(), false));
    score({"rig_finetuned", "Rig, suffix fine-tuned"}, {folder_.finetuned_model(), captures});
    if (experiment_.report.correction) {
      store_.obtain(finetuning("correct", folder_.corrected_model(), true));
      score({"rig_corrected", "Rig, with linear correction"},
            {folder_.corrected_model(), captures});
    }
  }

  void run_controls() {
    if (experiment_.report.digital_control) {
      store_.obtain(controlling());
      score({"digital_control", "Digital, same extra training", false, true},
            {folder_.control_model()});
    }
    if (experiment_.report.random_kernels) {
      store_.obtain(training_on_random_kernels());
      score({"random_kernels", "Digital, random first layer", false, true},
            {folder_.random_model()});
    }
    if (experiment_.report.all_digital) train_and_score(in_suffix_macs(experiment_, folder_));
    if (experiment_.report.all_digital_total) {
      train_and_score(in_total_macs(experiment_, folder_, read_out_.total()));
    }
  }

  void train_and_score(const AllDigitalControl& control) {
    store_.obtain(all_digital_stage(control, experiment_, study(), teacher(), context_));
    score(control.rung, {control.model});
    warn_if_budget_is_unspent(control, ladder_.back().at("digital_macs"));
  }

  io::Json images_of(io::Split split) const {
    return data_recipe(experiment_.data.of_split(split), split);
  }

  bool cotrains() const { return experiment_.cotrain.schedule.epochs > 0; }
  bool on_devices() const { return !rig_.backend.devices.empty(); }
  bool measured_on_devices() const { return store_.has(kDevicesCalibration); }
  Path designed_mask() const {
    return cotrains() ? folder_.mask_before_cotraining() : folder_.mask();
  }
  Path model_for_rig() const { return cotrains() ? folder_.cotrained_model() : folder_.model(); }
  std::string hash(const Path& file) const { return store_.hash_of(file.filename()); }

  io::Json study() const {
    io::Json recipe = study_recipe(experiment_, train_data_);
    if (teacher_) recipe["teacher"] = teacher_->hash;
    return recipe;
  }

  // A stage that also depends on the optics as the designer expects them.
  Stage in_nominal_optics(const std::string& name,
                          const std::function<io::Json(const io::Json& optics)>& recipe,
                          decltype(Stage::make) make) const {
    const auto with_bench = [&](const io::Json& bench) {
      return recipe(io::Json::array({bench, experiment_.cotrain.model}));
    };
    Stage stage{name, with_bench(nominal_bench_recipe(rig_)), std::move(make)};
    stage.released =
        as_released(rig_, [&](const ReleasedRig& old) { return with_bench(old.nominal_bench()); });
    return stage;
  }

  void obtain_before_fabrication(Stage stage) {
    // A newer algorithm is no reason to replace a mask that may have been made.
    stage.outlives_version = true;
    if (measured_on_devices() && !store_.is_current(stage)) {
      throw io::InputError(
          "{}: its mask is on a rig, but `{}` would be redone and so make another mask, because "
          "{}; "
          "undo that, or use a new --out",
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

  std::optional<Path> teacher() const {
    return teacher_ ? std::optional(teacher_->file) : std::nullopt;
  }

  void obtain_teacher() {
    if (teacher_ || experiment_.teacher.schedule.epochs == 0) return;
    store_.obtain({"train-teacher", {study(), experiment_.teacher}, [this](const Path& work) {
                     return train_teacher(experiment_, RunFolder{work}.teacher_model(), context_);
                   }});
    teacher_ = {folder_.teacher_model(), hash(folder_.teacher_model())};
  }

  Stage training() const {
    io::Json recipe{study(), network_recipe(experiment_.network), experiment_.train};
    if (const auto colour = optics::only_colour(experiment_.rig.bench.colours)) {
      recipe.push_back(optics::kColourNames[*colour]);
    }
    const io::Json stored = store_.stored_recipe("train");
    if (experiment_.train.through_optics) {
      // A later release may expect other noise of the same rig. Once the mask is on the bench, the
      // design's recipe alone says whether the rig has changed.
      const bool settled =
          measured_on_devices() && stored.is_array() && stored.size() > recipe.size();
      recipe.push_back(settled ? stored.back() : io::Json(expected_optics(experiment_)));
    }
    return {"train", recipe, [this](const Path& work) {
              const RunFolder files{work};
              io::Json result =
                  train(experiment_, {.out = files.model(), .teacher = teacher()}, context_);
              export_kernels(files.model(), files.kernels(), context_);
              return result;
            }};
  }

  Stage training_on_random_kernels() const {
    io::Json recipe{study(), network_recipe(experiment_.network), experiment_.train};
    if (experiment_.train.through_optics) recipe.push_back(experiment_.finetune.twin.epochs);
    return {
        "train-random", recipe, [this](const Path& work) {
          return train(
              experiment_,
              {.out = RunFolder{work}.random_model(), .random_kernels = true, .teacher = teacher()},
              context_);
        }};
  }

  io::Json take_mask() {
    if (cotrains()) {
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
    store_.obtain(taking_model());
    return {{"mask", folder_.mask()}, {"stages", store_.history()}};
  }

  // A given model is not trained further. Either way, a given mask fixes the first layer.
  Stage taking_model() const {
    Experiment experiment = experiment_;
    if (request_.model) experiment.train.schedule.epochs = 0;
    const std::optional<Path> mask = request_.mask ? std::optional(folder_.mask()) : std::nullopt;
    return {
        "train",
        {study(), experiment.train, mask ? hash(*mask) : "",
         request_.model ? io::Json(io::sha256_of_file(*request_.model))
                        : network_recipe(experiment.network)},
        [=, this](const Path& work) {
          const RunFolder files{work};
          io::Json result = train(
              experiment,
              {.out = files.model(), .start = request_.model, .mask = mask, .teacher = teacher()},
              context_);
          export_kernels(files.model(), files.kernels(), context_);
          return result;
        }};
  }

  Stage designing() const {
    const std::string kernels = hash(folder_.kernels());
    const Path mask = designed_mask().filename();
    Stage stage = design_stage(rig_, {folder_.kernels(), kernels}, std::nullopt, mask, context_);
    stage.released =
        as_released(rig_, [&](const ReleasedRig& old) { return old.design(kernels, mask); });
    return stage;
  }

  Stage cotraining() const {
    return in_nominal_optics(
        "cotrain",
        [this](const io::Json& optics) {
          return io::Json{study(), experiment_.cotrain, optics, hash(folder_.model()),
                          hash(designed_mask())};
        },
        [this](const Path& work) {
          const RunFolder files{work};
          return cotrain(experiment_,
                         {folder_.model(), designed_mask(), files.cotrained_model(), files.mask()},
                         context_);
        });
  }

  Stage finetuning(const char* name, const Path& out, bool correction) const {
    const std::optional<Path>& captures = measured_.train_captures;
    return {name,
            {study(), experiment_.finetune, hash(folder_.model()), hash(model_for_rig()),
             hash(measured_.calibration), captures ? hash(*captures) : ""},
            [=, this](const Path& work) {
              return finetune(
                  experiment_,
                  {model_for_rig(), folder_.mask(), measured_.calibration, captures,
                   teacher().value_or(folder_.model()), correction, work / out.filename()},
                  context_);
            }};
  }

  Stage controlling() const {
    return {
        "control",
        {study(), experiment_.finetune, experiment_.cotrain.schedule.epochs, hash(folder_.model())},
        [this](const Path& work) {
          return train_control(experiment_, folder_.model(), teacher().value_or(folder_.model()),
                               RunFolder{work}.control_model(), context_);
        }};
  }

  void score(const Rung& rung, const EvaluateRequest& request) {
    io::Json recipe{test_data_, hash(request.model)};
    if (request.captures) recipe.push_back(hash(*request.captures));
    const std::string name = fmt::format("evaluate-{}", rung.name);
    const auto make = [&](const Path& work) {
      EvaluateRequest recorded = request;
      recorded.predictions = RunFolder{work}.predictions(rung.name);
      io::Json scored = evaluate(experiment_, recorded, context_);
      scored.erase("confusion");  // it follows from the predictions, and would swell report.json
      return scored;
    };
    if (request.calibration) recipe.push_back(hash(*request.calibration));
    const auto through_mask = [&](const io::Json& optics) {
      io::Json whole = recipe;
      whole.push_back({hash(*request.mask), optics});
      return whole;
    };
    const io::Json result = store_.obtain(request.mask ? in_nominal_optics(name, through_mask, make)
                                                       : Stage{name, recipe, make});
    ladder_.push_back(describe_rung(rung, result, read_out_.total()));
    if (!rung.control) macs_ = result.at("macs");
  }

  const Experiment& experiment_;
  const RigSetup& rig_;
  const RunRequest& request_;
  const Context& context_;
  io::Json train_data_;
  io::Json test_data_;
  RunFolder folder_;
  StageStore store_;
  std::optional<Teacher> teacher_;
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
  Run stages(experiment, request, context);
  io::Json designed = stages.make_mask();
  if (request.until_mask) return designed;
  stages.finish();
  // The first seed has its report even if a later one fails.
  if (!later_seeds.empty() && !exists(RunFolder{request.out}.report_json())) stages.write_reports();
  return stages.write_reports(stages.repeat(later_seeds));
}

io::Json run_all_digital(const Experiment& experiment, const RunRequest& request,
                         const Context& context) {
  if (experiment.network.macs == 0) {
    throw io::InputError("{}: the all-digital control needs the budget of network.macs",
                         experiment.name);
  }
  return Run(experiment, request, context).all_digital_alone();
}

}  // namespace metarig::pipeline
