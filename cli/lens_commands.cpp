#include "cli/commands.h"
#include "pipeline/plan/lens_stage.h"

namespace metarig::cli {
namespace {

Outcome run_lens(const Arguments& arguments) {
  pipeline::LensRequest request;
  request.file = arguments.optional_path("FILE");
  request.glasses = arguments.optional_path("--glasses");
  request.rig = arguments.optional_path("--rig");
  request.overrides = arguments.overrides;
  request.plot = arguments.optional_path("--plot");
  const io::Json result = pipeline::describe_lenses(request);
  std::string text = pipeline::summarise_lens_description(result);
  text +=
      request.plot ? "Plots: " + request.plot->string() : "For the plots, add --plot lens.html.";
  return {result, text};
}

}  // namespace

Commands lens_commands() {
  return {
      {"lens",
       "Trace rays through a lens: its focal lengths, and what two of it do on a bench",
       {{"FILE", "A Zemax .zmx file, or a .toml list of surfaces", Need::kOptional},
        {"--rig", "The bench; without FILE, its own lenses are traced", Need::kOptional},
        {"--glasses", "An .agf glass catalogue, or a folder of them", Need::kOptional},
        {"--plot", "Draw spots, colour shifts and vignetting in this HTML file", Need::kOptional}},
       run_lens}};
}

}  // namespace metarig::cli
