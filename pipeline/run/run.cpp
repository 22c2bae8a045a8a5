#include "pipeline/run/run.h"

#include <spdlog/spdlog.h>

#include "calibration/calibration.h"
#include "io/storage/hash.h"
#include "io/storage/provenance.h"
#include "optics/mask.h"
#include "pipeline/report/optics_cost.h"
#include "pipeline/report/report.h"
#include "pipeline/report/spectra.h"
#include "pipeline/rig_stages.h"
#include "pipeline/run/recipes.h"
#include "pipeline/run/run_folder.h"
#include "pipeline/run/run_report.h"
#include "pipeline/run/stage_store.h"
#include "pipeline/training_stages.h"
#include "training/jobs.h"

namespace metarig::pipeline {
namespace {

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
        store_(request.out, request.cache) {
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
    // Tiles that do not fit should be known before hours of training.
    const training::NetworkOptions& network = experiment_.network;
    if (!network.custom() && !request_.model) {
      optics::plan_layout(network.kernels, network.kernel_size, network.kernel_size, rig_.layout,
                          rig_.bench);
    }
    obtain_teacher();
    obtain_before_fabrication(request_.model ? taking_model() : training());
    obtain_before_fabrication(designing());
    if (cotrains()) obtain_before_fabrication(cotraining());
    return {{"mask", folder_.mask()}, {"stages", store_.history()}};
  }

  // Everything after make_mask().
  void finish() {
    measure();
    climb_ladder();
    run_controls();
  }

  // Each seed makes a mask of its own, unless one is given.
  std::vector<io::Json> repeat_with_other_seeds() const {
    if (experiment_.report.seeds > 1 && (on_devices() || request_.model)) {
      spdlog::warn("report.seeds: only one seed is run on devices, or with --model");
      return {};
    }
    std::vector<io::Json> reports;
    for (int number = 1; number < experiment_.report.seeds; ++number) {
      Experiment reseeded = experiment_;
      reseeded.seed += number;
      RunRequest request = request_;
      request.out = folder_.repeat(number);
      Run repeat(reseeded, request, context_, this);
      repeat.make_mask();
      repeat.finish();
      reports.push_back(repeat.write_reports());
    }
    return reports;
  }

  // `repeats` are the reports of the other seeds.
  io::Json write_reports(const std::vector<io::Json>& repeats = {}) const {
    const training::DataOptions& data = experiment_.data;
    const auto calibrated = calibration::read_calibration(folder_.calibration());
    const optics::Mask mask = placed(optics::read_mask(folder_.mask()), calibrated.placement);
    io::Json report{{"format_version", kRunReportVersion},
                    {"provenance", io::provenance(settings(), experiment_.seed,
                                                  {{"train_images", train_data_.at("hash")},
                                                   {"test_images", test_data_.at("hash")}})},
                    {"experiment", experiment_.name},
                    {"rig", rig_.file.stem()},
                    {"simulated", calibrated.simulated},
                    {"data",
                     {{"path", absolute(data.path)},
                      {"height", data.height},
                      {"width", data.width},
                      {"tint", data.tint}}},
                    {"frames", frames_},
                    {"ladder", ladder_},
                    {"cost", describe_cost(macs_, mask.layout, rig_.bench, experiment_.energy)},
                    {"stages", store_.history()}};
    add_comparisons(report, repeats);
    report["optics_cost"] = describe_optics_cost(report, folder_);
    if (data.validation_images > 0) report["data"]["validation_images"] = data.validation_images;
    if (bench_seconds_) report["bench_hours"] = *bench_seconds_ / 3600;
    if (bench_seconds_) report["cost"]["seconds_per_image"] = seconds_per_image_;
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

  void measure() {
    frames_["calibration"] = obtain_on_bench(calibrating()).at("frames");
    frames_["training"] = std::min(experiment_.finetune.frames, train_data_.at("count").get<int>());
    frames_["test"] = test_data_.at("count");
    if (frames_["training"] > 0) {
      obtain_on_bench(capturing(io::Split::kTrain, frames_["training"], folder_.train_captures()));
    }
    obtain_on_bench(capturing(io::Split::kTest, frames_["test"], folder_.test_captures()));
  }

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
          {.model = model_for_rig(), .mask = folder_.mask(), .calibration = folder_.calibration()});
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
    if (experiment_.report.all_digital) {
      store_.obtain(training_all_digital());
      score({"all_digital", "No optics, in the same MACs", false, true},
            {folder_.all_digital_model()});
    }
  }

  io::Json images_of(io::Split split) const {
    return data_recipe(experiment_.data.of_split(split), split);
  }

  bool cotrains() const { return experiment_.cotrain.schedule.epochs > 0; }
  bool on_devices() const { return !rig_.backend.devices.empty(); }
  bool measured_on_devices() const { return store_.has("calibrate-devices"); }
  Path designed_mask() const {
    return cotrains() ? folder_.mask_before_cotraining() : folder_.mask();
  }
  Path model_for_rig() const { return cotrains() ? folder_.cotrained_model() : folder_.model(); }
  std::string hash(const Path& file) const { return store_.hash_of(file.filename()); }

  io::Json settings() const {
    io::Json all{{"data", experiment_.data},         {"network", experiment_.network},
                 {"train", experiment_.train},       {"cotrain", experiment_.cotrain},
                 {"finetune", experiment_.finetune}, {"compute", experiment_.compute},
                 {"rig", rig_.settings.to_json()}};
    if (teacher_) all["teacher"] = experiment_.teacher;
    if (experiment_.report.all_digital) all["all_digital"] = experiment_.all_digital;
    return all;
  }

  // What every stage that learns depends on.
  io::Json study() const {
    io::Json recipe{{"images", train_data_},
                    {"shift_px", experiment_.data.shift_px},
                    {"flip", experiment_.data.flip},
                    {"precision", experiment_.compute.precision},
                    {"seed", experiment_.seed}};
    if (teacher_) recipe["teacher"] = teacher_->hash;
    return recipe;
  }

  io::Json nominal_optics() const {
    return {nominal_bench_recipe(rig_), experiment_.cotrain.model};
  }

  io::Json obtain_on_bench(const Stage& stage) {
    io::Json result = store_.obtain(stage);
    if (!result.contains("bench_seconds")) bench_seconds_.reset();
    if (bench_seconds_) *bench_seconds_ += result.at("bench_seconds").get<double>();
    frames_["unmatched"] = frames_.value("unmatched", 0) + result.value("unmatched", 0);
    if (result.contains("samples") && bench_seconds_) {
      seconds_per_image_ =
          result.at("bench_seconds").get<double>() / result.at("samples").get<int>();
    }
    return result;
  }

  void obtain_before_fabrication(Stage stage) {
    // A newer algorithm is no reason to replace a mask that may have been made.
    stage.outlives_version = on_devices();
    if (measured_on_devices() && !store_.is_current(stage)) {
      throw io::InputError(
          "{}: its mask is on a rig, and the changed settings would redo `{}` and so make another "
          "mask; undo them, or use a new --out",
          folder_.root.string(), stage.name);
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
    if (experiment_.train.through_optics) recipe.push_back(expected_optics(experiment_));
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

  Stage training_all_digital() const {
    return {"train-all-digital",
            {study(), experiment_.all_digital, experiment_.train, experiment_.finetune.twin.epochs},
            [this](const Path& work) {
              return train_all_digital(experiment_, teacher(), RunFolder{work}.all_digital_model(),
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
    return {"design",
            {hash(folder_.kernels()), designed_mask().filename(), nominal_bench_recipe(rig_),
             rig_recipe(rig_, {"layout", "design"}), rig_.design.seed, iterations_recipe(rig_),
             rig_.layout.image_height, rig_.layout.image_width, rig_.layout.stride,
             rig_.layout.padding},
            [this](const Path& work) {
              return design(
                  rig_, {.kernels = folder_.kernels(), .out = work / designed_mask().filename()},
                  context_);
            }};
  }

  Stage cotraining() const {
    return {"cotrain",
            {study(), experiment_.cotrain, nominal_optics(), hash(folder_.model()),
             hash(designed_mask())},
            [this](const Path& work) {
              const RunFolder files{work};
              return cotrain(
                  experiment_,
                  {folder_.model(), designed_mask(), files.cotrained_model(), files.mask()},
                  context_);
            }};
  }

  Stage calibrating() const {
    return {on_devices() ? "calibrate-devices" : "calibrate",
            {hash(folder_.mask()), bench_recipe(rig_), rig_.calibration.seed},
            [this](const Path& work) {
              const Path out = RunFolder{work}.calibration();
              io::Json result = calibrate(rig_, {folder_.mask(), out}, context_);
              if (result.at("verdict") != "fail") return result;
              throw io::NeedsAttention(
                  "the calibration failed ({}); mend the rig and run again: {}", out.string(),
                  calibration::describe_failures(result.at("findings")));
            },
            !on_devices()};
  }

  Stage capturing(io::Split split, int count, const Path& out) const {
    return {"capture-" + io::split_name(split),
            {split == io::Split::kTrain ? train_data_ : test_data_, count, hash(folder_.mask()),
             hash(folder_.calibration()), bench_recipe(rig_)},
            [=, this](const Path& work) {
              io::DatasetOptions data = experiment_.data.of_split(split);
              data.limit = count;
              return capture(
                  rig_, {folder_.mask(), folder_.calibration(), data, split, work / out.filename()},
                  context_);
            },
            !on_devices()};
  }

  Stage finetuning(const char* name, const Path& out, bool correction) const {
    std::optional<Path> captures;
    if (frames_.at("training") > 0) captures = folder_.train_captures();
    return {name,
            {study(), experiment_.finetune, hash(folder_.model()), hash(model_for_rig()),
             hash(folder_.calibration()), captures ? hash(*captures) : ""},
            [=, this](const Path& work) {
              return finetune(
                  experiment_,
                  {model_for_rig(), folder_.mask(), folder_.calibration(), captures,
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
    if (request.mask) recipe.push_back({hash(*request.mask), nominal_optics()});
    if (request.calibration) recipe.push_back(hash(*request.calibration));
    const auto make = [&](const Path& work) {
      EvaluateRequest recorded = request;
      recorded.predictions = RunFolder{work}.predictions(rung.name);
      io::Json scored = evaluate(experiment_, recorded, context_);
      scored.erase("confusion");  // it follows from the predictions, and would swell report.json
      return scored;
    };
    const io::Json result = store_.obtain({fmt::format("evaluate-{}", rung.name), recipe, make});
    ladder_.push_back(describe_rung(rung, result));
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
  io::Json frames_ = io::Json::object();
  std::optional<double> bench_seconds_ = 0.0;  // none when a stored stage does not say
  double seconds_per_image_ = 0;
  io::Json ladder_;
  io::Json unmeasured_;  // rungs that need a phase
  io::Json macs_;        // of the last rung, which has the correction if any has
};

}  // namespace

io::Json run(const Experiment& experiment, const RunRequest& request, const Context& context) {
  Run stages(experiment, request, context);
  io::Json designed = stages.make_mask();
  if (request.until_mask) return designed;
  stages.finish();
  return stages.write_reports(stages.repeat_with_other_seeds());
}

}  // namespace metarig::pipeline
