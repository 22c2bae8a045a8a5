#pragma once

#include <string>
#include <vector>

#include "io/json.h"
#include "pipeline/run/run_folder.h"

// What the optics cost in accuracy, and why. `report` is the content of report.json.
namespace metarig::pipeline {

// From one rung of the ladder to the next.
struct CostStep {
  std::string name;
  std::string label;
  std::string meaning;
  double points = 0;     // lost; negative when won
  bool optical = false;  // caused by the optics, and not by training
};

// From the digital control down to the fine-tuned rig, so that they add up to the whole cost. Where
// a rung is missing, one step has both causes.
std::vector<CostStep> cost_steps(const io::Json& report);

// The report's `optics_cost`: the rung that it is measured `against`, its `points`, the `steps` by
// name and, if the folder has the predictions of both rungs, the 95 % `interval_points`.
io::Json describe_optics_cost(const io::Json& report, const RunFolder& folder);

// In two or three sentences, from the report's `optics_cost`.
std::string state_optics_cost(const io::Json& report);

}  // namespace metarig::pipeline
