// Jobs that move the axes.
#include <cmath>

#include "daemon/jobs/task.h"
#include "pipeline/axes/focus_stage.h"
#include "pipeline/axes/move_stage.h"

namespace metarig::daemon {
namespace {

// The rig file may gain the axis before the job's turn, so only then is its absence a fault.
bool has_axis(const pipeline::RigSetup& setup, const std::string& name) {
  return rigs::find_axis(setup.backend.axes, name) != nullptr;
}

Task focus_job(const JobRequest& job) {
  pipeline::FocusRequest request = pipeline::read_focus_search(job.request);
  request.mask =
      job.request.path("mask", "This is the file of the mask that is in the optics, if any.");
  request.calibration = job.request.path(
      "calibration",
      "This is any calibration of that mask, for the rig's timing and the tiles' places.");
  request.out = job.out();
  const pipeline::RigSetup setup = pipeline::load_rig(job.rig);
  if (has_axis(setup, rigs::kFocusAxis)) pipeline::require_possible_focus(setup, request);
  return [setup, request](const JobContext& lent) {
    return pipeline::focus(setup, request, lent.context);
  };
}

Task move_job(const JobRequest& job) {
  const io::Config& keys = job.request;
  pipeline::MoveRequest request;
  request.axis = keys.text("axis", std::nullopt, "This is the axis's name in the rig file.");
  const double to =
      keys.number("to", NAN, {}, "This says where a stage goes, in its unit. Default: none.");
  const double by =
      keys.number("by", NAN, {}, "This says how far a stage goes, in its unit. Default: none.");
  const std::string slot =
      keys.text("slot", "", "This is the slot to which a wheel turns. Default: none.");
  if (!std::isnan(to)) request.to = to;
  if (!std::isnan(by)) request.by = by;
  if (!slot.empty()) request.slot = slot;
  request.home = keys.flag(
      "home", false,
      "This says whether it runs to the end of its travel, whatever the limits, to find its zero.");
  const pipeline::RigSetup setup = pipeline::load_rig(job.rig);
  if (has_axis(setup, request.axis)) pipeline::require_possible_move(setup, request);
  return [setup, request](const JobContext& lent) {
    pipeline::require_possible_move(setup, request);
    lent.monitor.view().extend();
    return pipeline::move_axis(lent.host.take_by_hand(setup, nullptr), request,
                               lent.context.progress);
  };
}

}  // namespace

std::vector<JobKind> axis_jobs() {
  return {{"focus", ".", focus_job}, {"move", "", move_job, true}};
}

}  // namespace metarig::daemon
