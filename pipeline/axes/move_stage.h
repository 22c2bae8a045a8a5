#pragma once

#include <memory>
#include <optional>
#include <string>

#include "io/json.h"
#include "pipeline/context.h"

namespace metarig::pipeline {

// Opens the rig for a measurement, with its axes where the rig file puts them.
std::shared_ptr<rigs::Rig> open_in_position(const RigSetup& setup, const optics::Mask* mask,
                                            const Context& context);

// With an axis, it takes at most one of the others. With none, nothing moves.
struct MoveRequest {
  std::string axis;
  std::optional<double> to;
  std::optional<std::string> slot;
  std::optional<double> by;
  bool home = false;
};

// Throws InputError for all that can be refused without asking a device.
void require_possible_move(const RigSetup& setup, const MoveRequest& request);

// The result has `simulated`, and `positions`: of the axis that was named, or else of all.
io::Json move_axis(rigs::Rig& rig, const MoveRequest& request, const io::Progress& progress);

}  // namespace metarig::pipeline
