#include "pipeline/rig_stages.h"

#include <spdlog/spdlog.h>

#include <nlohmann/json.hpp>

#include "calibration/calibrate.h"
#include "calibration/capture.h"
#include "calibration/check.h"
#include "io/files.h"
#include "io/provenance.h"
#include "io/seed.h"

namespace metarig::pipeline {
namespace {

io::Json describe_findings(const calibration::Findings& findings, bool simulated, int frames) {
  io::Json measured;
  for (const calibration::Finding& finding : findings) {
    measured[finding.name] = finding.value;
    if (finding.verdict == calibration::Verdict::kPass) continue;
    spdlog::warn("{} = {:.3g} {}: {}", finding.name, finding.value, finding.unit, finding.advice);
  }
  return {{"simulated", simulated},
          {"frames", frames},
          {"verdict", calibration::verdict_name(calibration::worst_verdict(findings))},
          {"findings", findings},
          {"measured", measured}};
}

void require_other_file(const std::filesystem::path& out, const std::filesystem::path& input) {
  std::error_code absent;
  if (!std::filesystem::equivalent(out, input, absent)) return;
  throw io::InputError("{}: is an input, and would be overwritten by the output", out.string());
}

}  // namespace

io::Json calibrate(const RigSetup& setup, const CalibrateRequest& request, const Context& context) {
  const optics::Mask mask = optics::read_mask(request.mask);
  require_other_file(request.out, request.mask);
  io::require_writable(request.out);
  const calibration::Calibration measured = calibration::calibrate(
      *context.open_rig(setup, &mask), mask, setup.bench, setup.calibration, context.progress);
  calibration::write_calibration(
      request.out, measured, mask,
      io::provenance(setup.settings.to_json(), setup.calibration.seed, {{"mask", mask.id()}}));

  io::Json result = describe_findings(measured.findings, measured.simulated, measured.frames);
  result["crosstalk"] = measured.crosstalk;
  result["crosstalk_sigma"] = measured.crosstalk_sigma;
  return result;
}

io::Json check(const RigSetup& setup, const CheckRequest& request, const Context& context) {
  const optics::Mask mask = optics::read_mask(request.mask);
  const calibration::Calibration stored = calibration::read_calibration(request.calibration, mask);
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
  for (const auto& input : {request.mask, request.calibration, request.data.path}) {
    require_other_file(request.out, input);
  }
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
  return {{"simulated", setup.backend.simulated},
          {"samples", summary.samples},
          {"resumed_from", summary.resumed_from},
          {"frames", summary.frames},
          {"retakes", summary.retakes},
          {"reconnections", summary.reconnections},
          {"recalibrations", summary.recalibrations}};
}

}  // namespace metarig::pipeline
