#include "pipeline/sweep/axis_keys.h"

#include <algorithm>
#include <string_view>

#include "rigs/axes/axis_options.h"
#include "rigs/axes/band_filters.h"

namespace metarig::pipeline {

std::string why_axis_key_is_idle(const SweepPlan& plan, const SweepAxis& grid_key) {
  constexpr std::string_view kPrefix = "axes.";
  const std::string& key = grid_key.key;
  if (key != "axes" && !key.starts_with(kPrefix)) return "";
  if (!rigs::is_position_key(key) || std::ranges::any_of(grid_key.values, &io::Json::is_object)) {
    return "only an axis's position shows in the frames; list its positions as axes.NAME";
  }
  if (plan.stage == "design") return "a design does not use the bench";
  const RigSetup rig = plan.rig_at(plan.point(0).values);
  const std::string name =
      key.substr(kPrefix.size(), key.find('.', kPrefix.size()) - kPrefix.size());
  const rigs::AxisOptions* axis = rigs::find_axis(rig.backend.axes, name);
  if (axis == nullptr) return "this rig's back-end moves no axes";
  if (!rig.backend.devices.empty() || name == rigs::kFocusAxis) return "";
  if (name != rigs::kFilterAxis || !axis->has_slots()) {
    return "only the stage `focus` and the wheel `filter` act on a simulated bench's light";
  }
  if (!rig.bench.spectra) return "a simulated filter needs [optics.spectra]";
  const auto differs = [&](const io::Json& slot) {
    return rigs::behind_slot(rig.bench, slot.get<std::string>()).has_value();
  };
  if (grid_key.values.size() == 1 || std::ranges::any_of(grid_key.values, differs)) return "";
  return "these slots hold the same filter on a simulated bench, which knows only names such as "
         "\"10 nm\" and \"open\"";
}

bool defines_axis(const std::string& key) {
  // TOML allows spaces and quotes about the parts of a key.
  std::string plain = key;
  std::erase_if(plain, [](char letter) {
    return std::string_view(" \t\"'").find(letter) != std::string_view::npos;
  });
  return plain.starts_with("axes.") && !rigs::is_position_key(plain);
}

bool moves_axes(const SweepPlan& plan) {
  return plan.stage == "focus" || std::ranges::any_of(plan.axes, [](const SweepAxis& axis) {
           return rigs::is_position_key(axis.key);
         });
}

}  // namespace metarig::pipeline
