#pragma once

#include <filesystem>
#include <functional>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>

#include "pipeline/run/all_digital.h"
#include "pipeline/run/measurements.h"
#include "pipeline/run/run.h"
#include "pipeline/run/stage_store.h"
#include "pipeline/training_stages.h"

namespace metarig::pipeline {

// What the seeds of a run share.
struct Study {  // NOLINT(bugprone-exception-escape): it misreads Json's noexcept members
  struct Teacher {
    std::filesystem::path file;
    std::string hash;
  };

  // Each is a data_recipe().
  io::Json train_images;
  io::Json test_images;
  std::optional<Teacher> teacher;
};

// The stages of a run that make, tune and score its networks, each with its recipe. A recipe holds
// the hashes of the stage's inputs, so ask for a stage only once the store has obtained those.
class NetworkStages {
 public:
  using Path = std::filesystem::path;

  // It refers to all of these, and so do its stages.
  NetworkStages(const Experiment& experiment, const Study& study, const RunFolder& folder,
                const StageStore& store, const Context& context)
      : experiment_(experiment), study_(study), folder_(folder), store_(store), context_(context) {}

  Stage training_teacher() const;
  Stage training() const;
  // A given model is not trained further. Either way, a given mask fixes the first layer.
  Stage taking_model(const RunRequest& request) const;
  Stage designing() const;
  Stage cotraining() const;
  Stage finetuning(const char* name, const Path& out, const Measurements& measured,
                   bool correction) const;

  Stage training_control() const;
  Stage training_on_random_kernels() const;
  Stage training_all_digital(const AllDigitalControl& control) const;

  Stage scoring(const Rung& rung, const EvaluateRequest& request) const;

  bool cotrains() const { return experiment_.cotrain.schedule.epochs > 0; }
  Path designed_mask() const {
    return cotrains() ? folder_.mask_before_cotraining() : folder_.mask();
  }
  Path model_for_rig() const { return cotrains() ? folder_.cotrained_model() : folder_.model(); }

 private:
  std::string hash(const Path& file) const { return store_.hash_of(file.filename()); }
  std::optional<Path> teacher() const;
  // What every stage that learns depends on.
  io::Json study() const;
  // A stage that also depends on the optics as the designer expects them.
  Stage in_nominal_optics(const std::string& name,
                          const std::function<io::Json(const io::Json& optics)>& recipe,
                          decltype(Stage::make) make) const;

  const Experiment& experiment_;
  const Study& study_;
  const RunFolder& folder_;
  const StageStore& store_;
  const Context& context_;
};

}  // namespace metarig::pipeline
