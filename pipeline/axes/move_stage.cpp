#include "pipeline/axes/move_stage.h"

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>

#include "rigs/axes/axes.h"

namespace metarig::pipeline {
namespace {

std::optional<double> target_of(const MoveRequest& request, const rigs::AxisOptions& axis) {
  if (request.slot) return rigs::value_of(axis, *request.slot);
  return request.to ? std::optional(rigs::value_of(axis, *request.to)) : std::nullopt;
}

}  // namespace

std::shared_ptr<rigs::Rig> open_in_position(const RigSetup& setup, const optics::Mask* mask,
                                            const Context& context) {
  std::shared_ptr<rigs::Rig> rig = context.open_rig(setup, mask);
  rigs::go_to_stated_positions(*rig, setup.backend.axes, context.progress);
  return rig;
}

void require_possible_move(const RigSetup& setup, const MoveRequest& request) {
  const auto motions =
      std::ranges::count(std::array{request.to.has_value(), request.slot.has_value(),
                                    request.by.has_value(), request.home},
                         true);
  if (motions > 1) throw io::InputError("a move takes only one of a target, a step and homing");
  if (request.axis.empty()) {
    if (motions > 0) throw io::InputError("a move needs the name of its axis");
    return;
  }
  const rigs::AxisOptions& axis = rigs::axis_named(setup.backend.axes, request.axis);
  if (const auto target = target_of(request, axis)) rigs::require_within_limits(axis, *target);
  if (request.by && axis.has_slots()) {
    throw io::InputError("the axis {} has slots, so it moves only to one of them", axis.name);
  }
}

io::Json move_axis(rigs::Rig& rig, const MoveRequest& request, const io::Progress& progress) {
  rigs::Positions positions;
  if (request.axis.empty()) {
    positions = rigs::positions_of(rig, progress);
  } else {
    rigs::Axes& axes = rigs::axes_with(rig, request.axis);
    const rigs::AxisOptions& axis = rigs::axis_named(axes.options(), request.axis);
    const auto act = [&] {
      if (request.home) return axes.home(axis.name, progress);
      if (const auto target = target_of(request, axis))
        return axes.move(axis.name, *target, progress);
      // A device is only ever told where to go, and never how far.
      const double now = axes.read(axis.name, progress);
      return request.by ? axes.move(axis.name, now + *request.by, progress) : now;
    };
    const double reached = act();
    positions[axis.key(axis.name)] = rigs::position_at(axis, reached);
  }
  return {{"simulated", rig.info().simulated}, {"positions", rigs::positions_to_json(positions)}};
}

}  // namespace metarig::pipeline
