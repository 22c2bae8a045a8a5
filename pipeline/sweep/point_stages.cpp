#include "pipeline/sweep/point_stages.h"

#include <thread>

#include "io/arrays/npy.h"
#include "io/seed.h"
#include "io/storage/hash.h"
#include "pipeline/rig_keys.h"
#include "pipeline/run/bench_stages.h"
#include "pipeline/run/recipes.h"
#include "pipeline/run/run.h"
#include "pipeline/run/run_folder.h"
#include "pipeline/sweep/released_points.h"

namespace metarig::pipeline {
namespace {

// A capture or a run has no verdict of its own. `stages` are as StageStore::history() gives them.
io::Json with_calibration_verdict(io::Json result, const io::Json& stages) {
  for (const io::Json& stage : stages) {
    if (stage.at("result").contains("verdict"))
      result["verdict"] = stage.at("result").at("verdict");
  }
  return result;
}

constexpr std::chrono::milliseconds kWaitingTick{200};

// Uniform weights, drawn so that they are the same on every machine.
io::Array<float> random_kernels(int count) {
  io::Array<float> kernels({count, 3, 3, 3});
  for (std::size_t i = 0; i < kernels.size(); ++i) {
    kernels[i] = static_cast<float>(io::derive_seed(0, i) >> 40) * 0x1p-23F - 1;
  }
  return kernels;
}

std::optional<StageInput> input_if_given(const std::optional<std::filesystem::path>& file) {
  if (!file) return std::nullopt;
  return StageInput{*file, file_recipe(*file)};
}

// The stages of one point, each made when a later one asks for its file. Their recipes name an
// earlier stage by its recipe, as files made on two machines differ in their provenance.
class PointStages {
 public:
  PointStages(const SweepPlan& plan, const SweepPoint& point, const PointPlace& place,
              const Context& context)
      : plan_(plan),
        point_(point),
        place_(place),
        context_(context),
        setup_(plan.rig_at(point.values)),
        files_{place.folder},
        store_(place.folder, place.cache, place.remeasure) {}

  io::Json measure() {
    if (plan_.stage == "design") return store_.obtain(designing());
    const StageInput mask = obtain_mask();
    if (plan_.stage == "calibrate") return repeated(calibrating(mask));
    if (plan_.stage == "grab")
      return repeated(grab_stage(setup_, mask, plan_.inputs.grab, context_));
    if (plan_.stage == "focus") {
      return repeated(focus_stage(setup_, mask, input_if_given(plan_.inputs.calibration),
                                  plan_.inputs.focus, context_));
    }
    const StageInput calibration = obtain_calibration(mask);
    if (plan_.stage == "check") return repeated(check_stage(setup_, mask, calibration, context_));
    CaptureRequest request = plan_.inputs.capture;
    request.out = kPointCaptures;
    images_ = data_recipe(request.data, request.split);
    Stage stage = capture_stage(setup_, mask, calibration, request, images_, context_);
    if (!plan_.physical) tell_apart_by_limits(stage, setup_);
    const io::Json captured = repeated(stage);
    return with_calibration_verdict(captured, store_.history());
  }

 private:
  static constexpr const char* kPointCaptures = "captures.h5";

  static StageInput made_by(const Stage& stage, const std::filesystem::path& file) {
    const std::string version = stage.on_devices ? "" : std::to_string(stage.version);
    return {file, io::sha256(io::to_text(stage.recipe) + version)};
  }

  void add_released(Stage& stage) const {
    if (stage.name == "grab" || stage.name == "focus") return;
    const bool captured = !exists(files_.calibration());
    stage.released = as_released(
        setup_,
        [&](const ReleasedRig& old) {
          return released_point_recipe(stage.name, plan_, setup_, old, images_);
        },
        captured ? place_.folder / kPointCaptures : files_.calibration());
  }

  StageInput obtain_mask() {
    if (const auto given = input_if_given(plan_.inputs.mask)) return *given;
    const Stage stage = designing();
    store_.obtain(stage);
    return made_by(stage, files_.mask());
  }

  StageInput obtain_calibration(const StageInput& mask) {
    if (const auto given = input_if_given(plan_.inputs.calibration)) return *given;
    Stage stage = requiring_usable_calibration(calibrating(mask));
    add_released(stage);
    calibrating_took_ =
        io::Seconds(store_.obtain(stage, place_.measurements).value("bench_time_s", 0.0));
    return made_by(stage, files_.calibration());
  }

  Stage designing() const {
    const SweepInputs& inputs = plan_.inputs;
    const bool measured = plan_.stage == "design";
    const StageInput drawn{files_.kernels(), fmt::format("{} at random", inputs.random_kernels)};
    // For the other stages, a given calibration is one of the mask, not a guide to its design.
    Stage stage = design_stage(setup_, input_if_given(inputs.kernels).value_or(drawn),
                               input_if_given(measured ? inputs.calibration : std::nullopt),
                               files_.mask().filename(), context_);
    if (measured) {
      // The result also forecasts the exposure and the noise.
      stage.recipe["forecast"] = {setup_.keys->bench.unusual(), setup_.keys->calibration.unusual()};
    }
    if (!inputs.kernels) {
      stage.make = [this, make = stage.make](const std::filesystem::path& work) {
        const io::Array<float> kernels = random_kernels(plan_.inputs.random_kernels);
        for (const RunFolder& folder : {files_, RunFolder{work}})
          io::write_npy(folder.kernels(), kernels);
        return make(work);
      };
    }
    add_released(stage);
    return stage;
  }

  Stage calibrating(const StageInput& mask) const {
    Stage stage = calibrate_stage(setup_, mask, context_);
    stage.on_devices = plan_.physical;
    stage.make = [make = stage.make](const std::filesystem::path& work) {
      io::Json result = make(work);
      result["bench_time_s"] = result.at("bench_seconds");
      return result;
    };
    return stage;
  }

  // Makes the measured stage at its repeat's time. A simulated bench is simply aged to it.
  io::Json repeated(Stage stage) {
    const io::Seconds age = calibrating_took_ + point_.repeat * plan_.interval;
    add_released(stage);
    for (io::Json& recipe : stage.released.recipes) recipe = {recipe, point_.repeat, age.count()};
    stage.on_devices = plan_.physical;
    stage.recipe["repeat"] = point_.repeat;
    setup_.calibration.seed += point_.repeat;
    if (!plan_.physical) {
      stage.recipe["age_s"] = age.count();
      context_.open_rig = [age, open = context_.open_rig](const auto& setup, const auto* mask) {
        auto rig = open(setup, mask);
        rig->clock().sleep(age);
        return rig;
      };
      return store_.obtain(stage);
    }
    stage.make = [this, make = stage.make](const std::filesystem::path& folder) {
      while (io::unix_time() < place_.not_before_unix) {
        context_.progress.report("waiting", 0, 0);
        std::this_thread::sleep_for(kWaitingTick);
      }
      const io::Seconds began = io::unix_time();
      io::Json result = make(folder);
      result["unix_time_s"] = began.count();
      return result;
    };
    return store_.obtain(stage);
  }

  const SweepPlan& plan_;
  const SweepPoint& point_;
  const PointPlace& place_;
  Context context_;
  RigSetup setup_;
  RunFolder files_;
  StageStore store_;
  io::Json images_;
  io::Seconds calibrating_took_{0};
};

}  // namespace

io::Json measure_point(const SweepPlan& plan, const SweepPoint& point, const PointPlace& place,
                       const Context& context) {
  if (plan.stage != "run") return PointStages(plan, point, place, context).measure();
  const RunRequest request{.out = place.folder, .cache = place.cache, .remeasure = place.remeasure};
  const Experiment experiment = plan.experiment_at(point.values);
  if (plan.inputs.all_digital_only) return run_all_digital(experiment, request, context);
  const io::Json report = run(experiment, request, context);
  return with_calibration_verdict(report, report.at("stages"));
}

std::string fingerprint_of(const SweepPlan& plan) {
  const SweepInputs& inputs = plan.inputs;
  const RigSetup rig = plan.rig_at(io::Json::object());
  io::Json limits = rig.keys->capture.unusual();
  limits.erase("capture.min_free_disk_mb");
  io::Json parts{plan.stage, plan.interval.count(), bench_recipe(rig), design_recipe(rig),
                 limits,     inputs.random_kernels};
  for (const auto& file : {inputs.kernels, inputs.mask, inputs.calibration}) {
    parts.push_back(file ? file_recipe(*file) : "");
  }
  // Nodes may keep the data set in different places.
  const io::DatasetOptions& data = inputs.capture.data;
  parts.push_back({data.path.filename(), data.limit.value_or(0), data.tint,
                   io::split_name(inputs.capture.split)});
  if (plan.stage == "grab") parts.push_back(grab_recipe(inputs.grab));
  if (plan.stage == "focus") parts.push_back(focus_recipe(inputs.focus));
  if (plan.stage == "run")
    parts.push_back(experiment_recipe(plan.experiment_at(io::Json::object())));
  if (inputs.all_digital_only) parts.push_back("all_digital_only");
  return io::sha256(io::to_text(parts));
}

}  // namespace metarig::pipeline
