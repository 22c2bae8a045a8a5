#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cli/commands.h"
#include "pipeline/export_stage.h"
#include "pipeline/plan/plan_stage.h"
#include "pipeline/rig_stages.h"

namespace metarig::cli {
namespace {

Outcome run_design(const Arguments& arguments) {
  pipeline::RigSource rig = arguments.rig();
  if (arguments.has("--method"))
    rig.overrides.push_back("design.method=" + arguments.text("--method"));
  const io::Json result = pipeline::design(pipeline::load_rig(rig),
                                           {.kernels = arguments.path("--kernels"),
                                            .calibration = arguments.optional_path("--calibration"),
                                            .out = arguments.path("--out"),
                                            .start = arguments.optional_path("--start")},
                                           arguments.context);
  const auto percent = [&](const char* name) { return 100 * result.at(name).get<double>(); };
  return {result,
          fmt::format("Wrote {}: {} kernels on {} phase pixels, at upscale {}\n"
                      "Predicted error: {:.2f} % in the kernels, {:.2f} % on natural images\n"
                      "Light: {:.1f} % in the signed kernels, {:.1f} % cancelling, {:.1f} % in the "
                      "pilots, {:.1f} % dumped",
                      arguments.text("--out"), result.at("kernels").get<int>(),
                      fmt::join(result.at("mask_size").get<std::vector<int>>(), "×"),
                      result.at("upscale").get<int>(), percent("kernel_error"),
                      percent("natural_image_error"), percent("signed_light_share"),
                      percent("cancelling_light_share"), percent("pilot_light_share"),
                      percent("dumped_light_share"))};
}

Outcome run_plan(const Arguments& arguments) {
  pipeline::PlanRequest request{arguments.optional_path("--kernels"),
                                arguments.optional_path("--mask")};
  request.images = arguments.integer("--images", {0, 1e9}).value_or(request.images);
  const io::Json result = pipeline::plan(arguments.rig(), request, arguments.context);
  return {result, pipeline::summarise_plan(result)};
}

std::string summarise_layout(const io::Json& result) {
  const auto number = [&](const char* name) { return result.at(name).get<double>(); };
  std::string text = fmt::format(
      "Wrote {} ({:.1f} MB) and {}\n"
      "{} pillars, at least {:.1f} nm apart, in periods of {:.3f} mm; {:.3f} mm in all\n"
      "The written area is {:.4g} mm², within a square of {:.2f} mm",
      result.at("file").get<std::string>(), number("bytes") * 1e-6,
      result.at("preview").get<std::string>(), result.at("pillars").get<std::int64_t>(),
      number("least_gap_nm"), fmt::join(result.at("aperture_mm").get<std::vector<double>>(), ", "),
      number("width_mm"), number("written_area_mm2"), number("chip_side_mm"));
  for (const io::Json& layer : result.at("layers")) {
    text += fmt::format("\nLayer {}: {}", layer.at("number").get<int>(),
                        layer.at("holds").get<std::string>());
  }
  return text;
}

Outcome run_export(const Arguments& arguments) {
  pipeline::ExportRequest request{.mask = arguments.path("MASK"), .overrides = arguments.overrides};
  request.out = arguments.optional_path("--out").value_or(
      std::filesystem::path(request.mask).replace_extension(".gds"));
  request.preview = arguments.optional_path("--preview")
                        .value_or(std::filesystem::path(request.out).replace_extension(".png"));
  if (const auto degrees = arguments.number("--carrier-degrees", {})) {
    request.overrides.push_back(fmt::format("export.carrier_degrees={}", *degrees));
  }
  const io::Json result = pipeline::export_mask(request, arguments.context.progress);
  if (!result.contains("period_px")) return {result, summarise_layout(result)};
  return {result,
          fmt::format("Wrote {} for {} nm: a period spans {:.1f} pixels, and 2π is level {}",
                      request.out.string(), result.at("wavelength_nm").get<double>(),
                      result.at("period_px").get<double>(), result.at("turn_level").get<int>())};
}

}  // namespace

Commands mask_commands() {
  return {
      {"plan",
       "Predict a rig's light, noise and hours, before anything is bought or made",
       {kRigParameter,
        {"--kernels", "The first layer, as for design", Need::kOptional},
        {"--mask", "A mask that is already designed, in place of --kernels", Need::kOptional},
        {"--images", "How many are to be captured; 12000 by default", Need::kOptional}},
       run_plan},
      {"design",
       "Design the metasurface for a network's first layer",
       {{"--kernels", "model.pt, a PyTorch checkpoint, or weights in .npy, .npz or .mat"},
        kRigParameter,
        {"--method", "The objective", Need::kOptional, {"physical", "sampled"}},
        {"--calibration", "Design for the colours and their shifts in this file", Need::kOptional},
        {"--start", "A mask to go on from; by default the calibration's, if it lies beside it",
         Need::kOptional},
        {"--out", "The mask file to write"}},
       run_design},
      {"export",
       "Write a mask as GDSII for fabrication, or as an SLM's bitmap",
       {{"MASK", "The mask file"},
        {"--out", "The GDSII file, by default beside the mask; or the SLM's .bmp or .png",
         Need::kOptional},
        {"--preview", "The PNG picture; by default, beside the GDSII file", Need::kOptional},
        {"--carrier-degrees", "Add a grating that deflects the converted light by this angle",
         Need::kOptional}},
       run_export}};
}

}  // namespace metarig::cli
