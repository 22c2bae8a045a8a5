#include "pipeline/run/all_digital.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <climits>
#include <nlohmann/json.hpp>
#include <utility>

#include "pipeline/training_stages.h"

namespace metarig::pipeline {

AllDigitalControl in_suffix_macs(const Experiment& experiment, const RunFolder& folder) {
  AllDigitalControl control{{"all_digital", "No optics, in the suffix's MACs", false, true},
                            "train-all-digital"};
  control.network = experiment.all_digital;
  control.model = folder.all_digital_model();
  return control;
}

AllDigitalControl in_total_macs(const Experiment& experiment, const RunFolder& folder,
                                std::int64_t read_out_macs) {
  AllDigitalControl control{
      {"all_digital_total", "No optics, with the read-out's MACs too", false, true},
      "train-all-digital-total"};
  control.network = experiment.all_digital_total;
  control.network.macs =
      static_cast<int>(std::min<std::int64_t>(control.network.macs + read_out_macs, INT_MAX));
  control.model = folder.all_digital_total_model();
  return control;
}

Stage all_digital_stage(const AllDigitalControl& control, Experiment experiment,
                        const io::Json& study, const std::optional<std::filesystem::path>& teacher,
                        const Context& context) {
  experiment.all_digital = control.network;
  io::Json recipe{study, control.network, experiment.train, experiment.finetune.twin.epochs};
  return {control.stage, std::move(recipe),
          [reshaped = std::move(experiment), teacher, file = control.model.filename(),
           &context](const std::filesystem::path& work) {
            return train_all_digital(reshaped, teacher, work / file, context);
          }};
}

void warn_if_budget_is_unspent(const AllDigitalControl& control, std::int64_t spent_macs) {
  constexpr double kFairShare = 0.8;
  if (static_cast<double>(spent_macs) >= kFairShare * control.network.macs) return;
  spdlog::warn(
      "the control spends only {} of its {} MACs, which flatters the optics; give [{}] more "
      "kernels, or layers with more channels",
      spent_macs, control.network.macs, control.rung.name);
}

}  // namespace metarig::pipeline
