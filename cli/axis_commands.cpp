#include <fmt/core.h>

#include "cli/commands.h"
#include "pipeline/axes/focus_stage.h"
#include "pipeline/axes/move_stage.h"
#include "rigs/axes/axis_options.h"

namespace metarig::cli {
namespace {

// Each command gets a simulated bench of its own.
std::string note_on_simulated_axes(const pipeline::RigSetup& setup, const std::string& axis,
                                   const io::Json& position) {
  if (!setup.backend.devices.empty()) return "";
  return fmt::format(
      "A simulated bench starts afresh, so give the next command --set 'axes.{}={}'\n", axis,
      io::to_text(position));
}

Outcome run_move(const Arguments& arguments) {
  const pipeline::RigSetup setup = pipeline::load_rig(arguments.rig());
  pipeline::MoveRequest request;
  request.axis = arguments.text("AXIS");
  request.by = arguments.number("--by", {});
  request.home = arguments.has("--home");
  const rigs::AxisOptions* axis = rigs::find_axis(setup.backend.axes, request.axis);
  if (axis != nullptr && !axis->has_slots()) {
    request.to = arguments.number("--to", {});
  } else if (arguments.has("--to")) {
    request.slot = arguments.text("--to");
  }
  pipeline::require_possible_move(setup, request);
  const io::Json result = pipeline::move_axis(*arguments.context.open_rig(setup, nullptr), request,
                                              arguments.context.progress);
  std::string text = result["positions"].empty() ? "The rig has no axes.\n" : "";
  for (const auto& [name, position] : result["positions"].items()) {
    text += fmt::format("{} = {}\n", name, io::to_text(position));
    if (request.to || request.slot || request.by)
      text += note_on_simulated_axes(setup, request.axis, position);
  }
  return {result, text};
}

std::string focus_line(const std::string& label, const io::Json& object, const std::string& name,
                       const char* unit) {
  if (object[name].is_null()) return fmt::format("{:<20}not found\n", label);
  return fmt::format("{:<20}{:>8.1f} ± {:.1f} {}\n", label, object[name].get<double>(),
                     object[name + "_sigma"].get<double>(), unit);
}

Outcome run_focus(const Arguments& arguments) {
  const pipeline::RigSetup setup = pipeline::load_rig(arguments.rig());
  pipeline::FocusRequest request;
  request.mask = arguments.optional_path("--mask");
  request.calibration = arguments.optional_path("--calibration");
  request.from_um = arguments.number("--from", {});
  request.to_um = arguments.number("--to", {});
  request.average = arguments.integer("--average", {1, pipeline::kMostFramesToAverage}).value_or(1);
  request.out = arguments.optional_path("--out");
  const io::Json result = pipeline::focus(setup, request, arguments.context);

  std::string text = focus_line("best focus", result, "position_um", "µm");
  for (const std::string colour : optics::kColourNames) {
    text += focus_line("  of " + colour, result["colours"][colour], "position_um", "µm");
  }
  text += focus_line("tilt along rows", result, "tilt_x_mrad", "mrad") +
          focus_line("tilt down columns", result, "tilt_y_mrad", "mrad") +
          focus_line("field curvature", result, "field_curvature_um", "µm");
  const io::Json& reached = result["positions"]["focus_um"];
  text +=
      fmt::format("\nThe axis has moved from {:.1f} to {:.1f} µm, by {} {}frames.\n",
                  result["start_um"].get<double>(), reached.get<double>(),
                  result["frames"].get<int>(), result["simulated"].get<bool>() ? "simulated " : "");
  text += request.out ? fmt::format("The plots and each tile's focus are in {}\n",
                                    (*request.out / pipeline::kFocusPage).string())
                      : "Add --out FOLDER for the plots and each tile's focus.\n";
  return {result, text + note_on_simulated_axes(setup, rigs::kFocusAxis, reached)};
}

}  // namespace

Commands axis_commands() {
  return {
      {"move",
       "Move a stage or turn a wheel, or say where they stand",
       {{"AXIS", "Its name in the rig file (default: show all)", Need::kOptional},
        kRigParameter,
        {"--to", "A position in the axis's unit, or the name of a slot", Need::kOptional},
        {"--by", "A step in the axis's unit", Need::kOptional},
        {"--home", "Run to the end of its travel, whatever the limits, to find its zero",
         Need::kFlag}},
       run_move},
      {"focus",
       "Find the best focus, and move the axis `focus` there",
       {kRigParameter,
        {"--mask", "The mask that is in the rig (mask.h5), if there is one", Need::kOptional},
        {"--calibration", "Any calibration of that mask, for the timing and the tiles' places",
         Need::kOptional},
        {"--from", "Where the search begins, in µm (default: the lower limit)", Need::kOptional},
        {"--to", "Where it ends, in µm (default: the upper limit)", Need::kOptional},
        {"--average", "How many frames to average for each one (default: 1)", Need::kOptional},
        {"--out", "A folder for the result and its plots", Need::kOptional}},
       run_focus}};
}

}  // namespace metarig::cli
