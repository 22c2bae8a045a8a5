#include "pipeline/rig_stages.h"

#include <spdlog/spdlog.h>

#include <nlohmann/json.hpp>

#include "calibration/calibrate.h"
#include "calibration/capture.h"
#include "calibration/captures_file.h"
#include "calibration/check.h"
#include "io/provenance.h"
#include "io/seed.h"
#include "pipeline/output_guard.h"

namespace metarig::pipeline {
namespace {

io::Json describe_findings(const calibration::Findings& findings, bool simulated, int frames) {
  io::Json measured;
  for (const calibration::Finding& finding : findings) {
    measured[finding.name] = io::Json(finding)["value"];
    if (finding.verdict == calibration::Verdict::kPass ||
        finding.verdict == calibration::Verdict::kUnmeasured) {
      continue;
    }
    spdlog::warn("{} = {:.3g} {}: {}", finding.name, finding.value, finding.unit, finding.advice);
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

}  // namespace

io::Json calibrate(const RigSetup& setup, const CalibrateRequest& request, const Context& context) {
  const optics::Mask mask = optics::read_mask(request.mask);
  require_safe_output(request.out, "calibration");
  const calibration::Calibration measured = calibration::calibrate(
      *context.open_rig(setup, &mask), mask, setup.bench, setup.calibration, context.progress);
  std::filesystem::path file = request.out;
  const bool failed = calibration::worst_verdict(measured.findings) == calibration::Verdict::kFail;
  if (failed && holds_sound_calibration(file)) file.replace_extension(".failed.h5");
  calibration::write_calibration(
      file, measured, mask,
      io::provenance(setup.settings.to_json(), setup.calibration.seed, {{"mask", mask.id()}}));

  io::Json result = describe_findings(measured.findings, measured.simulated, measured.frames);
  result["file"] = file;
  result["crosstalk"] = measured.has_crosstalk() ? io::Json(measured.crosstalk) : nullptr;
  result["crosstalk_sigma"] =
      measured.has_crosstalk() ? io::Json(measured.crosstalk_sigma) : nullptr;
  return result;
}

io::Json check(const RigSetup& setup, const CheckRequest& request, const Context& context) {
  const optics::Mask mask = optics::read_mask(request.mask);
  const calibration::Calibration stored = calibration::read_calibration(request.calibration, mask);
  calibration::require_usable(stored, request.calibration);
  const std::shared_ptr<rigs::Rig> rig = context.open_rig(setup, &mask);
  calibration::require_same_setup(stored, request.calibration, rig->info());
  calibration::Photographer photographer(*rig, [&] { context.progress.report("check", 0, 0); });
  rig->name_next_frames(io::derive_seed(setup.calibration.seed, "check"));
  const calibration::CheckSummary summary =
      calibration::check(photographer, stored, mask, setup.capture);

  io::Json result =
      describe_findings(summary.findings, stored.simulated, photographer.counts().frames);
  result["holds"] = summary.holds();
  return result;
}

io::Json capture(const RigSetup& setup, const CaptureRequest& request, const Context& context) {
  const optics::Mask mask = optics::read_mask(request.mask);
  require_safe_output(request.out, "captures", {request.data.path});
  const calibration::CaptureSummary summary = calibration::capture(
      {.mask = mask,
       .calibration_file = request.calibration,
       .data = request.data,
       .split = request.split,
       .out = request.out,
       .options = setup.capture,
       .nominal = setup.bench,
       .calibration_options = setup.calibration,
       .settings = setup.settings},
      [&] { return context.open_rig(setup, &mask); }, context.progress);
  return {{"simulated", calibration::CapturesFile(request.out).simulated},
          {"samples", summary.samples},
          {"resumed_from", summary.resumed_from},
          {"frames", summary.frames},
          {"retakes", summary.retakes},
          {"reconnections", summary.reconnections},
          {"recalibrations", summary.recalibrations}};
}

}  // namespace metarig::pipeline
