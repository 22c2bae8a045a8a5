#include <fmt/core.h>

#include "calibration/results/diagnosis.h"
#include "cli/commands.h"
#include "pipeline/rig_stages.h"

namespace metarig::cli {
namespace {

std::string findings_table(const io::Json& result) {
  std::string table;
  const auto findings = result["findings"].get<calibration::Findings>();
  for (const calibration::Finding& finding : findings) {
    if (finding.verdict == calibration::Verdict::kUnmeasured) {
      table += fmt::format("--    {:<24}unmeasured: {}\n", finding.name, finding.advice);
      continue;
    }
    table += fmt::format("{}  {:<24}{:>10.5g} ± {:<8.2g} {}\n", verdict_name(finding.verdict),
                         finding.name, finding.value, finding.sigma, finding.unit);
  }
  for (const calibration::Advice& advice : calibration::advice_for(findings)) {
    table += fmt::format("advice: {}\n", advice.text());
  }
  return table;
}

std::string crosstalk_table(const io::Json& result) {
  if (result["crosstalk"].is_null()) return "cross-talk: unmeasured\n";
  std::string table = "cross-talk (row: sub-mask, column: display colour)\n";
  for (int row = 0; row < optics::kColours; ++row) {
    table += fmt::format("  {:<6}", optics::kColourNames[row]);
    for (int column = 0; column < optics::kColours; ++column) {
      table += fmt::format("  {:.4f} ± {:.4f}", result["crosstalk"][row][column].get<double>(),
                           result["crosstalk_sigma"][row][column].get<double>());
    }
    table += '\n';
  }
  return table;
}

std::string frames_taken(const io::Json& result) {
  return fmt::format("{} {}frames", result["frames"].get<int>(),
                     result["simulated"].get<bool>() ? "simulated " : "");
}

Outcome run_calibrate(const Arguments& arguments) {
  const io::Json result =
      pipeline::calibrate(pipeline::load_rig(arguments.rig()),
                          {arguments.path("--mask"), arguments.path("--out"),
                           arguments.optional_path("--frames"), arguments.has("--afresh")},
                          arguments.context);
  const std::string verdict = result["verdict"];
  return {result,
          fmt::format("{}\n{}\nThe read-out costs {} MACs for each image.\n{}: {}, from {}",
                      findings_table(result), crosstalk_table(result),
                      result["read_out_macs"].get<std::int64_t>(),
                      result["file"].get<std::string>(), verdict, frames_taken(result)),
          verdict != "fail"};
}

Outcome run_check(const Arguments& arguments) {
  const io::Json result = pipeline::check(
      pipeline::load_rig(arguments.rig()),
      {arguments.path("--mask"), arguments.path("--calibration")}, arguments.context);
  const bool holds = result["holds"];
  return {result,
          fmt::format("{}\n{} {}, by {}", findings_table(result), arguments.text("--calibration"),
                      holds ? "still holds" : "has expired", frames_taken(result)),
          holds};
}

Outcome run_capture(const Arguments& arguments) {
  const pipeline::CaptureRequest request{
      .mask = arguments.path("--mask"),
      .calibration = arguments.path("--calibration"),
      .data = io::DatasetOptions{.path = arguments.path("--data"),
                                 .tint = !arguments.has("--no-tint"),
                                 .limit = arguments.integer("--count", {1})},
      .split = io::split_named(arguments.text("--split", "all")).value(),
      .out = arguments.path("--out"),
      .frames = arguments.optional_path("--frames"),
      .keep_frames = arguments.optional_path("--keep-frames"),
      .remeasure = arguments.has("--remeasure")};
  const io::Json result =
      pipeline::capture(pipeline::load_rig(arguments.rig()), request, arguments.context);
  const auto count = [&](const char* key) { return result[key].get<int>(); };
  std::string recalibrated;
  for (const io::Json& entry : result.at("recalibrated")) {
    recalibrated +=
        fmt::format("\nLater samples were taken under {}", entry.at("file").get<std::string>());
    if (entry.contains("sample")) {
      recalibrated +=
          fmt::format(", from sample {} on; the features had changed by {:.0f} %",
                      entry.at("sample").get<int>(), entry.at("change_percent").get<double>());
    }
  }
  return {result,
          fmt::format("{}: {} samples, {} of them from earlier; {}, {} retakes, {} reconnections, "
                      "{} recalibrations{}",
                      request.out.string(), count("samples"), count("resumed_from"),
                      frames_taken(result), count("retakes"), count("reconnections"),
                      count("recalibrations"), recalibrated)};
}

}  // namespace

Commands rig_commands() {
  const Parameter mask{"--mask", "The mask that is in the rig (mask.h5)"};
  const Parameter calibration{"--calibration", "Its calibration (calibration.h5)"};
  const Parameter frames{
      "--frames", "A folder of frames to use in place of the rig; see `patterns`", Need::kOptional};
  return {
      {"calibrate",
       "Measure the sensor, display, geometry, PSF and cross-talk from frames",
       {kRigParameter,
        mask,
        frames,
        {"--afresh", "Take every frame again, whatever an interrupted calibration has left",
         Need::kFlag},
        {"--out", "Where to write the calibration"}},
       run_calibrate},
      {"check",
       "Say whether a calibration still holds",
       {kRigParameter, mask, calibration},
       run_check},
      {"capture",
       "Show images and store their feature maps; resumes",
       {kRigParameter,
        mask,
        calibration,
        {"--data", "A data set, a folder of images, an array of them, or one image"},
        {"--split", "Which of its parts (default: all)", Need::kOptional, {"train", "test", "all"}},
        {"--count", "How many images, from the first (default: all)", Need::kOptional},
        {"--no-tint", "Leave a grey data set grey", Need::kFlag},
        frames,
        {"--keep-frames",
         "Also store the raw frames, in this folder (default: beside --out, as NAME.frames)",
         Need::kFlagOrValue},
        kRemeasureParameter,
        {"--out", "Where to write the captures"}},
       run_capture}};
}

}  // namespace metarig::cli
