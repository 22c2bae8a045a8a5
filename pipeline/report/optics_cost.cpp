#include "pipeline/report/optics_cost.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <nlohmann/json.hpp>
#include <optional>
#include <utility>

#include "pipeline/predictions.h"

namespace metarig::pipeline {
namespace {

constexpr const char* kRigRung = "rig_finetuned";

// The fair one has had as many steps of training as the rig's suffix.
const char* rival_rung(const io::Json& report) {
  return report.at("top1_percent").contains("digital_control") ? "digital_control" : "digital";
}

// Releases that had no twin rung scored the nominal optics at another gain than the rig's.
bool has_comparable_rung(const io::Json& top1, const std::string& rung) {
  const bool nominal = rung == "ideal_optics" || rung == "cotrained";
  return top1.contains(rung) && (!nominal || top1.contains("twin"));
}

// A sentence that gives a value, from the result of the first stage that has it.
std::string aside(const io::Json& report, const char* what, const char* pointer, double factor,
                  const char* unit) {
  const io::Json::json_pointer place(std::string("/result/") + pointer);
  for (const io::Json& stage : report.at("stages")) {
    if (!stage.contains(place) || !stage.at(place).is_number()) continue;
    return fmt::format(" {} is {:.3g} {}.", what, factor * stage.at(place).get<double>(), unit);
  }
  return "";
}

// Each with the rung that it leads to.
std::vector<std::pair<const char*, CostStep>> causes_of_cost(const io::Json& report) {
  std::vector<std::pair<const char*, CostStep>> causes;
  const auto add = [&](const char* rung, const char* name, const char* label,
                       const std::string& meaning, bool optical) {
    CostStep step{name, label, meaning, 0, optical};
    causes.emplace_back(rung, std::move(step));
  };
  const io::Json& top1 = report.at("top1_percent");
  if (top1.contains("digital_control")) {
    add("digital", "extra_training", "the control's extra training",
        "The digital control gains this from as many further steps as the rig's suffix gets.",
        false);
  }
  add("ideal_optics", "design", "the mask's design",
      "Even on a flawless bench, a phase mask only comes near the trained kernels." +
          aside(report, "Its kernel error", "kernel_error", 100, "%"),
      true);
  if (has_comparable_rung(top1, "cotrained")) {
    add("cotrained", "cotraining", "co-training",
        "The phase and the suffix are trained together before the mask is made.", false);
  }
  add("twin", "bench", "the bench",
      "Lenses, alignment, cross-talk and errors of fabrication change the kernels further, as far "
      "as the calibration has measured them.",
      true);
  add("rig_uncorrected", "noise", "noise, or flaws that the twin misses",
      "Captured frames have noise, and whatever else the twin does not model." +
          aside(report, "The features' signal-to-noise ratio", "measured/feature_snr", 1, "dB") +
          aside(report, "The twin's error", "measured/twin_error", 1, "%"),
      true);
  add(kRigRung, "finetuning", "fine-tuning",
      "The suffix learns the kernels that the rig really has. It cannot undo noise.", false);
  return causes;
}

// Both rungs saw the same images, so only those on which they differ make the cost uncertain.
// This is Agresti and Min's interval, which adds half an image to each of the four outcomes.
std::optional<std::array<double, 2>> paired_interval(const Predictions& rival,
                                                     const Predictions& rig) {
  constexpr double kZ95Paired = 1.959964;
  if (rival.labels != rig.labels) return std::nullopt;
  double lost = 0.5;
  double won = 0.5;
  for (std::size_t i = 0; i < rig.labels.size(); ++i) {
    const bool rival_right = rival.chosen[i] == rig.labels[i];
    const bool rig_right = rig.chosen[i] == rig.labels[i];
    if (rival_right != rig_right) (rival_right ? lost : won) += 1;
  }
  const double count = static_cast<double>(rig.labels.size()) + 2;
  const double half = kZ95Paired * std::sqrt(lost + won - std::pow(lost - won, 2) / count);
  return std::array{std::max(-100.0, 100 * (lost - won - half) / count),
                    std::min(100.0, 100 * (lost - won + half) / count)};
}

}  // namespace

std::vector<CostStep> cost_steps(const io::Json& report) {
  const io::Json& top1 = report.at("top1_percent");
  double above = top1.at(rival_rung(report));
  std::vector<CostStep> steps;
  std::optional<CostStep> unfinished;
  for (auto& [rung, step] : causes_of_cost(report)) {
    if (unfinished) {
      step.name = unfinished->name + "_and_" + step.name;
      step.label = unfinished->label + " and " + step.label;
      step.meaning = unfinished->meaning + " " + step.meaning;
    }
    unfinished = step;
    if (!has_comparable_rung(top1, rung)) continue;
    const double below = top1.at(rung);
    step.points = above - below;
    above = below;
    steps.push_back(step);
    unfinished.reset();
  }
  return steps;
}

io::Json describe_optics_cost(const io::Json& report, const RunFolder& folder) {
  const io::Json& top1 = report.at("top1_percent");
  const char* rival = rival_rung(report);
  io::Json cost;
  cost["against"] = rival;
  cost["points"] = top1.at(rival).get<double>() - top1.at(kRigRung).get<double>();
  for (const CostStep& step : cost_steps(report)) cost["steps"][step.name] = step.points;
  if (exists(folder.predictions(rival)) && exists(folder.predictions(kRigRung))) {
    const auto interval = paired_interval(read_predictions(folder.predictions(rival)),
                                          read_predictions(folder.predictions(kRigRung)));
    if (interval) cost["interval_points"] = *interval;
  }
  return cost;
}

std::string state_optics_cost(const io::Json& report) {
  const io::Json& cost = report.at("optics_cost");
  const io::Json& top1 = report.at("top1_percent");
  const std::string rival = cost.at("against");
  const double points = cost.at("points");
  std::string text = fmt::format(
      "The optics {} {:.2f} points: the fine-tuned rig scores {:.2f} %, against {:.2f} % for the "
      "digital network{}.",
      points < 0 ? "gained" : "cost", std::abs(points), top1.at(kRigRung).get<double>(),
      top1.at(rival).get<double>(),
      rival == "digital" ? ", which had less training and so flatters the optics"
                         : " with the same training");
  if (cost.contains("interval_points")) {
    const std::array<double, 2> interval = cost.at("interval_points");
    // Adding zero turns -0.0 into 0.0.
    const auto rounded = [](double end) { return std::round(10 * end) / 10 + 0.0; };
    text += fmt::format(
        " The 95 % interval of the cost is {:.1f} to {:.1f} points{}.", rounded(interval[0]),
        rounded(interval[1]),
        interval[0] < 0 && interval[1] > 0 ? ", so these images cannot tell the two apart" : "");
  }
  std::vector<CostStep> steps = cost_steps(report);
  std::erase_if(steps, [](const CostStep& step) { return !step.optical || step.points <= 0; });
  if (steps.empty()) return text;
  const CostStep& largest = *std::ranges::max_element(steps, {}, &CostStep::points);
  return text + fmt::format(" Before fine-tuning, the most was lost to {} ({:.2f} points).",
                            largest.label, largest.points);
}

}  // namespace metarig::pipeline
