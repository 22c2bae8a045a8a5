#include "pipeline/sweep/best_point.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <utility>

#include "pipeline/axes/move_stage.h"
#include "rigs/axes/axes.h"

namespace metarig::pipeline {
namespace {

// Over the repeats of one point.
struct PointMeans {
  double value = 0;
  double focus_um = 0;
  int count = 0;
};

}  // namespace

io::Json find_best_point(const SweepPlan& plan, const SweepTable& table) {
  if (!plan.best) return nullptr;
  std::map<int, PointMeans> points;
  for (const io::Json& row : table.rows) {
    const io::Json value = row.value(plan.best->column, io::Json());
    const bool failed = row.value("verdict", "") == "fail" || !row.value("error", "").empty();
    if (!value.is_number() || failed) continue;
    PointMeans& means = points[row.at("point").get<int>() % plan.grid_size()];
    ++means.count;
    means.value += (value.get<double>() - means.value) / means.count;
    means.focus_um += (row.value("positions.focus_um", 0.0) - means.focus_um) / means.count;
  }
  if (points.empty()) return nullptr;
  const double sign = plan.best->highest ? 1 : -1;
  const auto& [index, means] = *std::ranges::max_element(
      points, {}, [&](const auto& entry) { return sign * entry.second.value; });
  io::Json best{{"point", index},
                {"values", plan.point(index).values},
                {"column", plan.best->column},
                {"value", means.value}};
  if (plan.stage == "focus") best["focus_um"] = means.focus_um;
  return best;
}

std::string describe_best_point(const SweepPlan& plan, const io::Json& best) {
  if (best.is_null()) {
    return fmt::format("No point has a number for {}, so none is the best.", plan.best->column);
  }
  std::string text =
      fmt::format("The {} {} is {:.4g}, at point {}", plan.best->highest ? "highest" : "lowest",
                  plan.best->column, best.at("value").get<double>(), best.at("point").get<int>());
  const char* joint = ", with";
  for (const auto& [key, value] : best.at("values").items()) {
    text += fmt::format("{} {} = {}", std::exchange(joint, " and"), key, io::to_text(value));
  }
  return text + ".";
}

io::Json go_to_best_point(const SweepPlan& plan, const io::Json& best, const Context& context) {
  RigSetup setup = plan.rig_at(best.at("values"));
  for (rigs::AxisOptions& axis : setup.backend.axes) {
    if (axis.name != rigs::kFocusAxis || !best.contains("focus_um")) continue;
    axis.position = std::clamp(best.at("focus_um").get<double>(), axis.min, axis.max);
  }
  const auto rig = open_in_position(setup, nullptr, context);
  return rigs::positions_to_json(rigs::positions_of(*rig, context.progress));
}

}  // namespace metarig::pipeline
