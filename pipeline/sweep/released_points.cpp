#include "pipeline/sweep/released_points.h"

#include "io/storage/hash.h"
#include "pipeline/run/recipes.h"

namespace metarig::pipeline {
namespace {

io::Json hash_if_given(const std::optional<std::filesystem::path>& file) {
  return file ? io::Json(file_recipe(*file)) : io::Json();
}

}  // namespace

io::Json released_point_recipe(const std::string& stage, const SweepPlan& plan, const RigSetup& rig,
                               const ReleasedRig& old, const io::Json& images) {
  const SweepInputs& inputs = plan.inputs;
  const auto given_or = [&](const std::optional<std::filesystem::path>& given, const char* maker) {
    return given ? hash_if_given(given) : released_point_recipe(maker, plan, rig, old, images);
  };
  if (stage == "design") {
    const std::string exposure =
        rig.bench.white_e_per_s > 0 ? fmt::format(" {}", rig.design.longest_exposure.count()) : "";
    return {hash_if_given(inputs.kernels), inputs.random_kernels,
            hash_if_given(plan.stage == "design" ? inputs.calibration : std::nullopt),
            old.tables({"display", "camera", "optics", "layout", "design"}) + exposure,
            rig.design.seed};
  }
  const io::Json mask = given_or(inputs.mask, "design");
  if (stage == "calibrate") return {mask, old.bench(), rig.calibration.seed};
  const io::Json calibrated{mask, given_or(inputs.calibration, "calibrate"), old.bench(),
                            old.tables({"capture"}), rig.calibration.seed};
  return stage == "check" ? calibrated : io::Json::array({calibrated, images});
}

std::string released_fingerprint(const SweepPlan& plan) {
  const SweepInputs& inputs = plan.inputs;
  const RigSetup setup = plan.rig_at(io::Json::object());
  const ReleasedRig old(setup, true, nullptr);
  const io::DatasetOptions& data = inputs.capture.data;
  const io::Json parts = {
      plan.stage,
      plan.interval.count(),
      plan.rig.seed ? io::Json(*plan.rig.seed) : io::Json(),
      old.bench(),
      old.tables({"layout", "design", "capture"}),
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
