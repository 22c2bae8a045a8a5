#include "rigs/simulated/mechanics.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "rigs/axes/band_filters.h"

namespace metarig::rigs {

Mechanics::Mechanics(const Truth& truth, AxisList axes)
    : truth_(truth.axes), axes_(std::move(axes)) {
  for (const AxisOptions& axis : axes_) {
    const auto stated = std::ranges::find_if(axis.slots, [&](const std::string& slot) {
      return axis.name != kFilterAxis || !behind_slot(truth.bench, slot);
    });
    place(axis, stated != axis.slots.end() ? value_of(axis, *stated)
                                           : std::clamp(0.0, axis.min, axis.max));
  }
}

void Mechanics::place(const AxisOptions& axis, double position) {
  // A rotation stage is taken for a screw that drives a wheel of 100 µm to the degree.
  const double um_per_unit = axis.unit == "mm" ? 1000 : axis.unit == "deg" ? 100 : 1;
  carriages_.insert_or_assign(
      axis.name, axis.has_slots() ? Carriage(position, 1 / truth_.slot_time.count(), 0)
                                  : Carriage(position, truth_.speed_um_per_s / um_per_unit,
                                             truth_.backlash_um / um_per_unit));
}

OpticsSetting Mechanics::setting_at(io::Seconds time, const DriftState& drift) const {
  OpticsSetting setting{.focus_um = drift.focus_um};
  if (const auto stage = carriages_.find(kFocusAxis); stage != carriages_.end()) {
    setting.focus_um += stage->second.load_at(time);
  }
  const AxisOptions* wheel = find_axis(axes_, kFilterAxis);
  if (wheel != nullptr && wheel->has_slots()) {
    const double slot = std::round(carriages_.at(kFilterAxis).load_at(time));
    setting.filter = std::get<std::string>(position_at(*wheel, slot));
  }
  return setting;
}

}  // namespace metarig::rigs
