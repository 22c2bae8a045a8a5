#include "pipeline/rig_stages.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <functional>
#include <nlohmann/json.hpp>

#include "calibration/calibrate.h"
#include "calibration/capture/capture.h"
#include "calibration/capture/captures_file.h"
#include "calibration/capture/check.h"
#include "calibration/capture/lean_weights.h"
#include "calibration/capture/read_out_macs.h"
#include "calibration/capture/recalibration.h"
#include "calibration/offline/calibrate_frames.h"
#include "calibration/results/diagnosis.h"
#include "drivers/bit_alignment.h"
#include "io/seed.h"
#include "io/storage/provenance.h"
#include "io/storage/replaced.h"
#include "pipeline/axes/move_stage.h"
#include "pipeline/import/patterns_stage.h"
#include "pipeline/output_guard.h"
#include "pipeline/run/recipes.h"
#include "rigs/axes/axes.h"

namespace metarig::pipeline {
namespace {

io::Json describe_findings(const calibration::Findings& findings, bool simulated, int frames) {
  io::Json measured;
  for (const calibration::Finding& finding : findings) {
    measured[finding.name] = io::Json(finding)["value"];
  }
  for (const calibration::Advice& advice : calibration::advice_for(findings)) {
    spdlog::warn("{}", advice.text());
  }
  return {{"simulated", simulated},
          {"frames", frames},
          {"verdict", calibration::verdict_name(calibration::worst_verdict(findings))},
          {"findings", findings},
          {"measured", measured}};
}

bool holds_sound_calibration(const std::filesystem::path& file) {
  try {
    calibration::require_usable(calibration::read_calibration(file), file);
    return true;
  } catch (const io::InputError&) {
    return false;
  }
}

calibration::Calibration measure_or_read(const RigSetup& setup, const CalibrateRequest& request,
                                         const optics::Mask& mask, const Context& context) {
  if (!request.frames) {
    calibration::CalibrationOptions options = setup.calibration;
    options.journal = request.out.string() + ".journal";
    if (request.afresh) std::filesystem::remove(options.journal);
    return calibration::calibrate(*open_in_position(setup, &mask, context), mask, setup.bench,
                                  options, context.progress);
  }
  const calibration::FrameFolder frames(
      *request.frames, setup.bench.camera.bit_depth,
      drivers::read_bit_alignment(setup.settings.table("camera")));
  return calibration::calibrate_frames(frames, unlinked_rig_info(setup, frames.frame_shape()), mask,
                                       setup.bench, setup.calibration, context.progress);
}

// Whether the finished captures at `out` will do. If not, they may be replaced once this returns.
bool accepts_or_makes_room(const RigSetup& setup, const CaptureRequest& request,
                           const io::Json& provenance, std::vector<std::string> changes) {
  std::ranges::move(changes_since(provenance, setup), std::back_inserter(changes));
  if (changes.empty() && request.remeasure) {
    spdlog::warn(
        "{}: no setting has changed, so nothing is measured again. For new frames, give another "
        "--out",
        request.out.string());
  }
  if (changes.empty()) return true;
  if (!is_from_devices(request.out).value_or(true)) return false;
  if (!request.remeasure) throw WouldRemeasure(request.out, "it", changes);
  io::keep_as_replaced(request.out);
  return false;
}

std::filesystem::path recipe_note_of(const std::filesystem::path& captures) {
  return captures.parent_path() / fmt::format(".{}.recipe.json", captures.filename().string());
}

// An unfinished capture on devices goes on only with the settings that it began with.
void guard_unfinished(const RigSetup& setup, const CaptureRequest& request) {
  if (setup.backend.simulated || request.frames) return;
  const std::filesystem::path journal = request.out.string() + ".journal";
  const std::filesystem::path note = recipe_note_of(request.out);
  if (holds_frames(journal) && exists(note)) {
    const std::vector<std::string> changes =
        describe_changes(io::read_json(note), bench_recipe(setup));
    if (changes.empty()) return;
    if (!request.remeasure) throw WouldRemeasure(request.out, "part of it", changes);
    io::keep_as_replaced(journal);
  }
  io::write_json(note, bench_recipe(setup));
}

}  // namespace

io::Json calibrate(const RigSetup& setup, const CalibrateRequest& request, const Context& context) {
  const optics::Mask mask = optics::read_mask(request.mask);
  require_safe_output(request.out, "calibration");
  calibration::require_read_out_budget(setup.calibration, mask.layout.layer);
  const calibration::Calibration measured = measure_or_read(setup, request, mask, context);
  std::filesystem::path file = request.out;
  const bool failed = calibration::worst_verdict(measured.findings) == calibration::Verdict::kFail;
  if (failed && holds_sound_calibration(file)) file.replace_extension(".failed.h5");
  io::Json provenance =
      io::provenance(setup.settings.to_json(), setup.calibration.seed, {{"mask", mask.id()}});
  provenance["recipe"] = bench_recipe(setup);
  if (is_from_devices(file).value_or(true)) io::keep_as_replaced(file);
  calibration::write_calibration(file, measured, mask, provenance);

  io::Json result = describe_findings(measured.findings, measured.simulated, measured.frames);
  result["file"] = file;
  result["bench_seconds"] = measured.duration.count();
  result["read_out_macs"] =
      calibration::count_read_out_macs(measured, placed(mask, measured.placement).layout).total();
  if (!measured.positions.empty())
    result["positions"] = rigs::positions_to_json(measured.positions);
  result["crosstalk"] = measured.has_crosstalk() ? io::Json(measured.crosstalk) : nullptr;
  result["crosstalk_sigma"] =
      measured.has_crosstalk() ? io::Json(measured.crosstalk_sigma) : nullptr;
  return result;
}

io::Json check(const RigSetup& setup, const CheckRequest& request, const Context& context) {
  const optics::Mask mask = optics::read_mask(request.mask);
  const calibration::Calibration stored = calibration::read_calibration(request.calibration, mask);
  calibration::require_usable(stored, request.calibration);
  const std::shared_ptr<rigs::Rig> rig = open_in_position(setup, &mask, context);
  calibration::require_same_setup(stored, request.calibration, rig->info());
  rigs::require_same_positions(stored.positions, request.calibration, *rig, context.progress);
  calibration::FrameGrabber grabber(*rig, [&] { context.progress.report("check", 0, 0); });
  rig->name_next_frames(io::derive_seed(setup.calibration.seed, "check"));
  const calibration::CheckSummary summary =
      calibration::check(grabber, stored, mask, setup.capture);

  io::Json result = describe_findings(summary.findings, stored.simulated, grabber.counts().frames);
  result["holds"] = summary.holds();
  return result;
}

io::Json capture(const RigSetup& setup, const CaptureRequest& request, const Context& context) {
  const optics::Mask mask = optics::read_mask(request.mask);
  if (request.frames && request.keep_frames) {
    throw io::InputError("{}: its frames are kept already", request.frames->string());
  }
  require_safe_output(request.out, "captures", {request.data.path});
  guard_unfinished(setup, request);
  std::optional<std::filesystem::path> kept = request.keep_frames;
  if (kept && kept->empty()) kept = std::filesystem::path(request.out).replace_extension(".frames");
  const calibration::CaptureSummary summary = calibration::capture(
      {.mask = mask,
       .calibration_file = request.calibration,
       .data = request.data,
       .split = request.split,
       .out = request.out,
       .options = setup.capture,
       .nominal = setup.bench,
       .calibration_options = setup.calibration,
       .settings = setup.settings,
       .frames = request.frames,
       .keep_frames = kept,
       .one_bench = request.one_bench,
       .recipe = bench_recipe(setup),
       .accepts_finished =
           std::bind_front(accepts_or_makes_room, std::cref(setup), std::cref(request))},
      [&] { return open_in_position(setup, &mask, context); }, context.progress);
  std::filesystem::remove(recipe_note_of(request.out));
  io::Json result{{"simulated", calibration::CapturesFile(request.out).simulated},
                  {"samples", summary.samples},
                  {"resumed_from", summary.resumed_from},
                  {"frames", summary.frames},
                  {"retakes", summary.retakes},
                  {"reconnections", summary.reconnections},
                  {"recalibrations", summary.recalibrations},
                  {"unmatched", summary.unmatched},
                  {"bench_seconds", summary.duration.count()}};
  result["recalibrated"] = calibration::recalibrations_of(request.out);
  if (kept) result["kept_frames"] = *kept;
  return result;
}

}  // namespace metarig::pipeline
