#include <fmt/format.h>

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
  return {
      result,
      fmt::format("Wrote {} ({:.1f} MB) and {}\n"
                  "{} pillars, at least {:.1f} nm apart, in periods of {:.3f} mm; {:.3f} mm in all",
                  request.out.string(), result.at("bytes").get<double>() * 1e-6,
                  request.preview.string(), result.at("pillars").get<std::int64_t>(),
                  result.at("least_gap_nm").get<double>(),
                  fmt::join(result.at("aperture_mm").get<std::vector<double>>(), ", "),
                  result.at("width_mm").get<double>())};
}

}  // namespace

Commands mask_commands() {
  return {{"plan",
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
            {"--calibration", "Design for the colours measured in this file", Need::kOptional},
            {"--start", "A mask to go on from; by default the calibration's, if it lies beside it",
             Need::kOptional},
            {"--out", "The mask file to write"}},
           run_design},
          {"export",
           "Write a mask as GDSII for fabrication, with a preview picture",
           {{"MASK", "The mask file"},
            {"--out", "The GDSII file; by default, beside the mask", Need::kOptional},
            {"--preview", "The PNG picture; by default, beside the GDSII file", Need::kOptional},
            {"--carrier-degrees", "Add a grating that deflects the converted light by this angle",
             Need::kOptional}},
           run_export}};
}

}  // namespace metarig::cli
