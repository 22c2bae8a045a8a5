#include <fmt/core.h>

#include <cmath>

#include "cli/commands.h"
#include "io/text/number_text.h"
#include "pipeline/import/import_stage.h"
#include "pipeline/import/patterns_stage.h"

namespace metarig::cli {
namespace {

std::string convention_in_words(const io::Json& result) {
  const io::Json& convention = result["convention"];
  const auto word = [&](const char* key) { return convention[key].get<std::string>(); };
  const double clear = convention["aperture_share"];
  return fmt::format(
      "The phase was in {}, {}, for the {} transform, with the origin of its PSF in the {} and of "
      "its aperture in the {}.{}{}\nIts tiles correlate with the kernels at {:.3f} ({:.2f} by "
      "chance). In this rig's nominal optics, the kernel error is {:.1f} %.",
      word("units"), word("orientation"), word("transform"), word("psf_origin"),
      word("aperture_origin"),
      convention["subdivided"].get<bool>() ? " Its pixels were subdivided to suit the upscale."
                                           : "",
      clear < 1 ? fmt::format(" Its aperture is {:.0f} % of the array.", 100 * clear) : "",
      result["tile_match"].get<double>(), result["tile_match_by_chance"].get<double>(),
      100 * result["kernel_error"].get<double>());
}

Outcome run_import_mask(const Arguments& arguments) {
  const std::vector<std::string>& phase = arguments.values.at("--phase");
  pipeline::ImportRequest request{.kernels = arguments.path("--kernels")};
  request.phase.files.assign(phase.begin(), phase.end());
  for (const std::string& turn : arguments.values.at("--phase-turn")) {
    request.phase.turns.push_back(io::number_from<double>(turn).value_or(0));
    if (std::isnormal(request.phase.turns.back()) && request.phase.turns.back() > 0) continue;
    throw io::InputError("--phase-turn {}: must be a number above 0", turn);
  }
  request.phase.aperture = arguments.text("--aperture");
  if (phase.empty() && !(request.phase.turns.empty() && request.phase.aperture.empty())) {
    throw io::InputError("--phase-turn and --aperture describe a phase, so they need --phase");
  }
  request.tile_centres = arguments.optional_path("--tile-centres");
  request.out = arguments.path("--out");
  const io::Json result =
      pipeline::import_mask(pipeline::load_rig(arguments.rig()), request, arguments.context);
  const std::string about =
      result["has_phase"].get<bool>()
          ? convention_in_words(result)
          : fmt::format("It has no phase, and `calibrate` will {} its tiles in the measured PSF.",
                        result["tiles"] == "stated" ? "confirm" : "find");
  return {result, fmt::format("Wrote {}: {} kernels at upscale {}.\n{}", request.out.string(),
                              result["kernels"].get<int>(), result["upscale"].get<int>(), about)};
}

Outcome run_patterns(const Arguments& arguments) {
  const bool for_capture = arguments.has("--calibration");
  const auto has = [&](const char* name) { return arguments.has(name); };
  if (for_capture ? !has("--data")
                  : has("--data") || has("--split") || has("--count") || has("--no-tint")) {
    throw io::InputError("a data set's pictures need both --calibration and --data");
  }
  const pipeline::PatternsRequest request{
      .mask = arguments.path("--mask"),
      .calibration = arguments.optional_path("--calibration"),
      .data = io::DatasetOptions{.path = arguments.path("--data"),
                                 .tint = !has("--no-tint"),
                                 .limit = arguments.integer("--count", {1})},
      .split = io::split_named(arguments.text("--split", "all")).value(),
      .out = arguments.path("--out")};
  const io::Json result =
      pipeline::write_patterns(pipeline::load_rig(arguments.rig()), request, arguments.context);
  return {
      result,
      fmt::format("Wrote {} pictures, with {:.0f} s of exposures in all. Take one frame of each, "
                  "as {} lists them, and give those to `{} --frames`.",
                  result["pictures"].get<int>(), result["exposure_s"].get<double>(),
                  result["list"].get<std::string>(), for_capture ? "capture" : "calibrate")};
}

}  // namespace

Commands import_commands() {
  return {
      {"import-mask",
       "Describe a mask that was made elsewhere, by its kernels and whatever else is known",
       {kRigParameter,
        {"--kernels", "The kernels that it draws: K×3×h×w or K×1×h×w, or a model.pt"},
        {"--phase", "Its phase, as an array or an image; once, or for red, green and blue",
         Need::kRepeated},
        {"--phase-turn", "The value that stands for 2π, once or for each colour; else fitted",
         Need::kRepeated},
        {"--aperture", "Where it passes light: full, round, or a file; else told from the phase",
         Need::kOptional},
        {"--tile-centres", "K×2×2 display pixels from the axis, as in a mask file",
         Need::kOptional},
        {"--out", "Where to write the mask file"}},
       run_import_mask},
      {"patterns",
       "Write the pictures to show on a bench that has no link: to calibrate, or to capture",
       {kRigParameter,
        {"--mask", "The mask that is in the rig (mask.h5)"},
        {"--calibration", "Its calibration, for the pictures of a data set", Need::kOptional},
        {"--data", "That data set", Need::kOptional},
        {"--split", "Which of its parts (default: all)", Need::kOptional, {"train", "test", "all"}},
        {"--count", "How many images, from the first (default: all)", Need::kOptional},
        {"--no-tint", "Leave a grey data set grey", Need::kFlag},
        {"--out", "The folder to write them to"}},
       run_patterns}};
}

}  // namespace metarig::cli
