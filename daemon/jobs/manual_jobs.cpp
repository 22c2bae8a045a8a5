// Jobs for working at the bench by hand. Each may set a pattern and an exposure, and may end with a
// fresh frame; they differ in which key they require, and in whether it is stored.
#include "daemon/jobs/task.h"
#include "daemon/live/alignment_pattern.h"
#include "pipeline/axes/grab_stage.h"
#include "pipeline/output_guard.h"

namespace metarig::daemon {
namespace {

constexpr io::Seconds kUsualHold{300};
constexpr double kLongestHoldS = 3600;
constexpr int kImageSizeWithoutMaskPx = 64;
// No calibration says how late this rig is, so these cover a usual one and keep work by hand quick.
constexpr io::Seconds kManualSettle{0.25};
constexpr int kStaleFrames = 10;
constexpr int kManualRetakes = 10;

struct Adjustment {
  pipeline::RigSetup setup;
  std::optional<std::filesystem::path> mask;
  std::optional<AlignmentPattern> pattern;
  std::optional<io::Seconds> exposure;
  io::Seconds hold;
  std::optional<std::filesystem::path> out;
  bool measure = true;
};

Adjustment read_adjustment(const JobRequest& job, std::string_view required_key) {
  const io::Config& request = job.request;
  const auto wanted = [&](std::string_view key) { return key == required_key || request.has(key); };
  Adjustment adjustment{
      .setup = pipeline::load_rig(job.rig),
      .mask = request.path("mask",
                           "This is the mask whose tiles are outlined, and which a simulated rig "
                           "puts into its optics. Default: the last one used."),
      .hold = request.duration("hold_s", kUsualHold, {0, kLongestHoldS},
                               "This says how long the pattern stays while nobody uses the page.")};
  if (wanted("pattern")) {
    adjustment.pattern = read_alignment_pattern(request, adjustment.setup.bench.display);
  }
  if (wanted("exposure_ms")) {
    adjustment.exposure = request.duration("exposure_ms", std::nullopt, {0},
                                           "This is the exposure that the camera is set to.");
  }
  if (required_key == "out") {
    adjustment.out = job.out();
  } else {
    adjustment.measure = request.flag("measure", true,
                                      "This says whether the job ends with a fresh frame and its "
                                      "figures, which takes 11 exposures.");
  }
  return adjustment;
}

drivers::Frame fresh_frame(rigs::Rig& rig, const io::Progress& progress) {
  rig.clock().sleep(kManualSettle);
  for (int taken = 0; taken <= kStaleFrames + kManualRetakes; ++taken) {
    progress.report("frames", std::min(taken, kStaleFrames), kStaleFrames + 1);
    drivers::Frame frame = rig.grab();
    if (taken >= kStaleFrames && frame.status == drivers::FrameStatus::kComplete) return frame;
  }
  throw io::Error("the camera delivers only incomplete frames; run `metarig doctor`");
}

// A frame for aligning must not wait for a stage, or for an answer.
rigs::Positions known_positions(rigs::Rig& rig) {
  rigs::Positions positions;
  if (rig.axes() == nullptr) return positions;
  rig.axes()->poll();
  for (const auto& [axis, status, error] : rig.axes()->states()) {
    if (status && status->homed)
      positions[axis.key(axis.name)] = rigs::position_at(axis, status->position);
  }
  return positions;
}

io::Json adjust(const Adjustment& adjustment, const JobContext& lent) {
  if (adjustment.out) pipeline::require_safe_output(*adjustment.out, pipeline::kFrameKind);
  std::optional<optics::Mask> mask;
  if (adjustment.mask) mask = optics::read_mask(*adjustment.mask);
  rigs::Rig& rig = lent.host.take_by_hand(adjustment.setup, mask ? &*mask : nullptr);
  if (adjustment.mask) lent.monitor.view().name_mask(*adjustment.mask);
  lent.monitor.view().extend();
  if (adjustment.out) {
    rigs::go_to_stated_positions(rig, adjustment.setup.backend.axes, lent.context.progress);
  }
  if (adjustment.exposure) rig.set_exposure(*adjustment.exposure);
  if (adjustment.pattern) {
    const optics::Mask* in_rig = lent.host.mask();
    const int image_size = in_rig == nullptr
                               ? kImageSizeWithoutMaskPx
                               : in_rig->layout.upscale * in_rig->layout.layer.image_height;
    rig.show(
        draw_alignment_pattern(*adjustment.pattern, adjustment.setup.bench.display, image_size));
    lent.host.hold_picture(adjustment.hold);
  }
  if (!adjustment.measure) return {{"simulated", rig.info().simulated}};

  const drivers::Frame frame = fresh_frame(rig, lent.context.progress);
  lent.monitor.keep(frame);
  // On a faint bench, the frames may have taken longer than the hold.
  if (adjustment.pattern) lent.host.hold_picture(adjustment.hold);
  if (adjustment.out) {
    pipeline::store_frame(*adjustment.out, frame, adjustment.setup, rig.info().simulated,
                          known_positions(rig));
  }

  io::Json result = measure_frame(*lent.monitor.snapshot());
  result.erase("histogram");
  result["exposure_ms"] = io::to_ms(frame.exposure);
  result["simulated"] = rig.info().simulated;
  return result;
}

std::function<Task(const JobRequest&)> manual_job(std::string_view required_key) {
  return [required_key](const JobRequest& job) -> Task {
    return std::bind_front(adjust, read_adjustment(job, required_key));
  };
}

}  // namespace

std::vector<JobKind> manual_jobs() {
  return {{"show", "", manual_job("pattern"), true},
          {"exposure", "", manual_job("exposure_ms"), true},
          {"grab", "frame.h5", manual_job("out"), true}};
}

}  // namespace metarig::daemon
