#include "pipeline/run/network_stages.h"

#include <fmt/format.h>

#include "io/storage/hash.h"
#include "optics/model/one_colour.h"
#include "pipeline/run/bench_stages.h"
#include "pipeline/run/recipes.h"
#include "training/jobs.h"

namespace metarig::pipeline {

Stage NetworkStages::training_teacher() const {
  return {"train-teacher", {study(), experiment_.teacher}, [this](const Path& work) {
            return train_teacher(experiment_, RunFolder{work}.teacher_model(), context_);
          }};
}

Stage NetworkStages::training() const {
  io::Json recipe{study(), network_recipe(experiment_.network), experiment_.train};
  if (const auto colour = optics::only_colour(experiment_.rig.bench.colours)) {
    recipe.push_back(optics::kColourNames[*colour]);
  }
  const io::Json stored = store_.stored_recipe("train");
  if (experiment_.train.through_optics) {
    // A later release may expect other noise of the same rig. Once the mask is on the bench, the
    // design's recipe alone says whether the rig has changed.
    const bool settled =
        store_.has(kDevicesCalibration) && stored.is_array() && stored.size() > recipe.size();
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

Stage NetworkStages::taking_model(const RunRequest& request) const {
  Experiment experiment = experiment_;
  if (request.model) experiment.train.schedule.epochs = 0;
  const std::optional<Path> mask = request.mask ? std::optional(folder_.mask()) : std::nullopt;
  return {"train",
          {study(), experiment.train, mask ? hash(*mask) : "",
           request.model ? io::Json(io::sha256_of_file(*request.model))
                         : network_recipe(experiment.network)},
          [=, this](const Path& work) {
            const RunFolder files{work};
            io::Json result = train(
                experiment,
                {.out = files.model(), .start = request.model, .mask = mask, .teacher = teacher()},
                context_);
            export_kernels(files.model(), files.kernels(), context_);
            return result;
          }};
}

Stage NetworkStages::designing() const {
  const std::string kernels = hash(folder_.kernels());
  const Path mask = designed_mask().filename();
  Stage stage =
      design_stage(experiment_.rig, {folder_.kernels(), kernels}, std::nullopt, mask, context_);
  stage.released = as_released(experiment_.rig,
                               [&](const ReleasedRig& old) { return old.design(kernels, mask); });
  return stage;
}

Stage NetworkStages::cotraining() const {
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

Stage NetworkStages::finetuning(const char* name, const Path& out, const Measurements& measured,
                                bool correction) const {
  const std::optional<Path>& captures = measured.train_captures;
  return {name,
          {study(), experiment_.finetune, hash(folder_.model()), hash(model_for_rig()),
           hash(measured.calibration), captures ? hash(*captures) : ""},
          [=, this](const Path& work) {
            return finetune(
                experiment_,
                {model_for_rig(), folder_.mask(), measured.calibration, captures,
                 teacher().value_or(folder_.model()), correction, work / out.filename()},
                context_);
          }};
}

Stage NetworkStages::training_control() const {
  return {
      "control",
      {study(), experiment_.finetune, experiment_.cotrain.schedule.epochs, hash(folder_.model())},
      [this](const Path& work) {
        return train_control(experiment_, folder_.model(), teacher().value_or(folder_.model()),
                             RunFolder{work}.control_model(), context_);
      }};
}

Stage NetworkStages::training_on_random_kernels() const {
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

Stage NetworkStages::training_all_digital(const AllDigitalControl& control) const {
  return all_digital_stage(control, experiment_, study(), teacher(), context_);
}

Stage NetworkStages::scoring(const Rung& rung, const EvaluateRequest& request) const {
  io::Json recipe{study_.test_images, hash(request.model)};
  if (request.captures) recipe.push_back(hash(*request.captures));
  const std::string name = fmt::format("evaluate-{}", rung.name);
  const auto make = [=, this](const Path& work) {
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
  return request.mask ? in_nominal_optics(name, through_mask, make) : Stage{name, recipe, make};
}

std::optional<std::filesystem::path> NetworkStages::teacher() const {
  return study_.teacher ? std::optional(study_.teacher->file) : std::nullopt;
}

io::Json NetworkStages::study() const {
  io::Json recipe = study_recipe(experiment_, study_.train_images);
  if (study_.teacher) recipe["teacher"] = study_.teacher->hash;
  return recipe;
}

Stage NetworkStages::in_nominal_optics(
    const std::string& name, const std::function<io::Json(const io::Json& optics)>& recipe,
    decltype(Stage::make) make) const {
  const auto with_bench = [&](const io::Json& bench) {
    return recipe(io::Json::array({bench, experiment_.cotrain.model}));
  };
  Stage stage{name, with_bench(nominal_bench_recipe(experiment_.rig)), std::move(make)};
  stage.released = as_released(
      experiment_.rig, [&](const ReleasedRig& old) { return with_bench(old.nominal_bench()); });
  return stage;
}

}  // namespace metarig::pipeline
