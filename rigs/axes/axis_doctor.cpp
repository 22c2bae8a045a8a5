#include "rigs/axes/axis_doctor.h"

#include "rigs/axes/axes.h"

namespace metarig::rigs {

Diagnosis with_serial_axes(Diagnosis diagnosis, AxisList axes) {
  std::erase_if(axes, [](const AxisOptions& axis) { return axis.port.empty(); });
  Axes serial(axes, std::make_shared<drivers::SteadyClock>());
  serial.poll();
  for (const auto& [axis, status, error] : serial.states()) {
    if (!status) {
      diagnosis.problems.push_back(
          {"axis", error,
           fmt::format("check its power, its cable and [axes.{}]; only members of the group "
                       "dialout may open most serial ports",
                       axis.name)});
    } else if (!status->homed) {
      diagnosis.problems.push_back(
          {"axis", fmt::format("the axis {} is not homed", axis.name),
           fmt::format("clear its whole travel, and run `metarig move {} --home`", axis.name)});
    } else {
      diagnosis.working.push_back(fmt::format("the axis {} stands at {}", axis.name,
                                              describe_position(axis, status->position)));
    }
  }
  return diagnosis;
}

}  // namespace metarig::rigs
