#include "pipeline/sweep/point_stages.h"

#include <thread>

#include "calibration/results/finding.h"
#include "io/arrays/array_file.h"
#include "io/arrays/npy.h"
#include "io/seed.h"
#include "io/storage/hash.h"
#include "pipeline/run/recipes.h"
#include "pipeline/run/run.h"
#include "pipeline/run/run_folder.h"
#include "pipeline/run/stage_store.h"

namespace metarig::pipeline {
namespace {

constexpr std::chrono::milliseconds kWaitingTick{200};

// Uniform weights, drawn so that they are the same on every machine.
io::Array<float> random_kernels(int count) {
  io::Array<float> kernels({count, 3, 3, 3});
  for (std::size_t i = 0; i < kernels.size(); ++i) {
    kernels[i] = static_cast<float>(io::derive_seed(0, i) >> 40) * 0x1p-23F - 1;
  }
  return kernels;
}

io::Json hash_if_given(const std::optional<std::filesystem::path>& file) {
  if (!file) return {};
  const std::string whole = io::file_of_array(*file);
  return io::sha256_of_file(whole) + file->native().substr(whole.size());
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
        store_(place.folder, place.cache) {}

  io::Json measure() {
    if (plan_.stage == "design") return store_.obtain(design());
    mask_ = given_or_made(plan_.inputs.mask, &PointStages::design, &RunFolder::mask);
    if (plan_.stage == "calibrate") return repeated(calibrate());
    calibration_ =
        given_or_made(plan_.inputs.calibration, &PointStages::calibrate, &RunFolder::calibration);
    return repeated(plan_.stage == "check" ? check() : capture());
  }

 private:
  struct Input {
    std::filesystem::path file;
    io::Json recipe;
    io::Seconds bench_time{0};  // that making it took
  };

  Input given_or_made(const std::optional<std::filesystem::path>& given,
                      Stage (PointStages::*maker)(),
                      std::filesystem::path (RunFolder::*file)() const) {
    if (given) return {*given, hash_if_given(given)};
    const Stage stage = (this->*maker)();
    const io::Seconds took(store_.obtain(stage).value("bench_time_s", 0.0));
    return {(RunFolder{place_.folder}.*file)(), stage.recipe, took};
  }

  Stage design() {
    const SweepInputs& inputs = plan_.inputs;
    // For the other stages, a given calibration is one of the mask, not a guide to its design.
    const auto guide = plan_.stage == "design" ? inputs.calibration : std::nullopt;
    // Only with a luminance does a design reckon with it.
    const std::string exposure = setup_.bench.white_e_per_s > 0
                                     ? fmt::format(" {}", setup_.design.longest_exposure.count())
                                     : "";
    return {"design",
            {hash_if_given(inputs.kernels), inputs.random_kernels, hash_if_given(guide),
             rig_recipe(setup_, {"display", "camera", "optics", "layout", "design"}) + exposure,
             setup_.design.seed},
            [this, &inputs, guide](const std::filesystem::path& folder) {
              const RunFolder files{folder};
              if (!inputs.kernels) {
                io::write_npy(files.kernels(), random_kernels(inputs.random_kernels));
              }
              return pipeline::design(
                  setup_, {inputs.kernels.value_or(files.kernels()), guide, files.mask()},
                  context_);
            }};
  }

  Stage calibrate() {
    return {"calibrate",
            {mask_.recipe, bench_recipe(setup_), setup_.calibration.seed},
            [this](const std::filesystem::path& folder) {
              std::shared_ptr<rigs::Rig> rig;
              io::Seconds opened{0};
              const auto open = [&](const auto& setup, const auto* mask) {
                rig = context_.open_rig(setup, mask);
                opened = rig->clock().now();
                return rig;
              };
              io::Json result = pipeline::calibrate(
                  setup_, {mask_.file, RunFolder{folder}.calibration()}, {context_.progress, open});
              if (plan_.stage != "calibrate" && result.at("verdict") == "fail") {
                throw io::NeedsAttention("the calibration failed: {}",
                                         calibration::describe_failures(result.at("findings")));
              }
              result["bench_time_s"] = (rig->clock().now() - opened).count();
              return result;
            }};
  }

  io::Json calibrated_recipe() const {
    return {mask_.recipe, calibration_.recipe, bench_recipe(setup_),
            rig_recipe(setup_, {"capture"}), setup_.calibration.seed};
  }

  Stage check() {
    return {"check", calibrated_recipe(), [this](const std::filesystem::path&) {
              return pipeline::check(setup_, {mask_.file, calibration_.file}, context_);
            }};
  }

  Stage capture() {
    CaptureRequest request = plan_.inputs.capture;
    request.mask = mask_.file;
    request.calibration = calibration_.file;
    return {"capture",
            {calibrated_recipe(), data_recipe(request.data, request.split)},
            [this, request](const std::filesystem::path& folder) mutable {
              request.out = folder / "captures.h5";
              return pipeline::capture(setup_, request, context_);
            }};
  }

  // Makes the measured stage at its repeat's time. A simulated bench is simply aged to it.
  io::Json repeated(Stage stage) {
    const io::Seconds age = calibration_.bench_time + point_.repeat * plan_.interval;
    setup_.calibration.seed += point_.repeat;
    if (!plan_.physical) {
      context_.open_rig = [age, open = context_.open_rig](const auto& setup, const auto* mask) {
        auto rig = open(setup, mask);
        rig->clock().sleep(age);
        return rig;
      };
    }
    stage.recipe = {stage.recipe, point_.repeat, age.count()};
    stage.make = [this, make = stage.make](const std::filesystem::path& folder) {
      if (!plan_.physical) return make(folder);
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
  StageStore store_;
  Input mask_;
  Input calibration_;
};

}  // namespace

io::Json measure_point(const SweepPlan& plan, const SweepPoint& point, const PointPlace& place,
                       const Context& context) {
  if (plan.stage != "run") return PointStages(plan, point, place, context).measure();
  return run(plan.experiment_at(point.values), {place.folder, place.cache}, context);
}

std::string fingerprint_of(const SweepPlan& plan) {
  const SweepInputs& inputs = plan.inputs;
  const RigSetup setup = plan.rig_at(io::Json::object());
  const io::DatasetOptions& data = inputs.capture.data;
  const io::Json parts = {
      plan.stage,
      plan.interval.count(),
      plan.rig.seed ? io::Json(*plan.rig.seed) : io::Json(),
      bench_recipe(setup),
      rig_recipe(setup, {"layout", "design", "capture"}),
      {hash_if_given(inputs.kernels), inputs.random_kernels, hash_if_given(inputs.mask),
       hash_if_given(inputs.calibration)},
      {data.path.filename().string(), data.limit.value_or(0), data.tint,
       io::split_name(inputs.capture.split)},
      plan.stage != "run"
          ? io::Json()
          : io::Json{io::Config::load(inputs.experiment.file).to_json(), plan.rig.overrides,
                     inputs.experiment.data.value_or("").filename().string(),
                     inputs.experiment.smoke}};
  return io::sha256(io::to_text(parts));
}

}  // namespace metarig::pipeline
