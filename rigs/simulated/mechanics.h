#pragma once

#include <map>
#include <string>

#include "rigs/axes/axis_options.h"
#include "rigs/simulated/adjustable_imager.h"
#include "rigs/simulated/carriage.h"

namespace metarig::rigs {

// The moving parts of a simulated or emulated bench. Their positions count from each axis's origin.
// Only `focus` and `filter` act on the light.
class Mechanics {
 public:
  // A stage starts at 0, or as near as its limits allow. A wheel starts at the filter that
  // [optics.filter] describes, or else at its first slot.
  Mechanics(const Truth& truth, AxisList axes);

  const AxisList& axes() const { return axes_; }
  Carriage& carriage(const std::string& name) { return carriages_.at(name); }
  // Puts it there at once, as after a move from below.
  void place(const AxisOptions& axis, double position);
  OpticsSetting setting_at(io::Seconds time, const DriftState& drift) const;

 private:
  AxesTruth truth_;
  AxisList axes_;
  std::map<std::string, Carriage> carriages_;
};

}  // namespace metarig::rigs
