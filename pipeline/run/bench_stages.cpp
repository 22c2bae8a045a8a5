#include "pipeline/run/bench_stages.h"

#include "calibration/results/finding.h"
#include "pipeline/rig_keys.h"
#include "pipeline/run/recipes.h"
#include "pipeline/run/run_folder.h"

namespace metarig::pipeline {
namespace {

Stage measuring_stage(const char* name, const RigSetup& rig, const io::Json& inputs,
                      decltype(Stage::make) make) {
  io::Json recipe = bench_recipe(rig);
  recipe.update(inputs);
  return {name, recipe, std::move(make), !rig.backend.devices.empty()};
}

}  // namespace

Stage design_stage(const RigSetup& rig, const StageInput& kernels,
                   const std::optional<StageInput>& guide, const std::filesystem::path& mask_name,
                   const Context& context) {
  io::Json recipe = design_recipe(rig);
  recipe.update({{"kernels", kernels.identity}, {"out", mask_name}});
  DesignRequest request{.kernels = kernels.file};
  if (guide) {
    recipe["calibration"] = guide->identity;
    request.calibration = guide->file;
  }
  return {"design", recipe, [=, &rig, &context](const std::filesystem::path& work) mutable {
            request.out = work / mask_name;
            return design(rig, request, context);
          }};
}

Stage calibrate_stage(const RigSetup& rig, const StageInput& mask, const Context& context) {
  return measuring_stage(
      "calibrate", rig, {{"mask", mask.identity}},
      [mask, &rig, &context](const std::filesystem::path& work) {
        return calibrate(rig, {mask.file, RunFolder{work}.calibration()}, context);
      });
}

Stage requiring_usable_calibration(Stage calibrate) {
  calibrate.make = [make = calibrate.make](const std::filesystem::path& work) {
    io::Json result = make(work);
    if (result.at("verdict") != "fail") return result;
    throw io::NeedsAttention("the calibration failed ({}); mend the rig and run again: {}",
                             result.at("file").get<std::string>(),
                             calibration::describe_failures(result.at("findings")));
  };
  return calibrate;
}

Stage check_stage(const RigSetup& rig, const StageInput& mask, const StageInput& calibration,
                  const Context& context) {
  // The limits of a capture are what it judges by.
  io::Json inputs = rig.keys->capture.unusual();
  inputs.erase("capture.min_free_disk_mb");
  inputs.update({{"mask", mask.identity}, {"calibration", calibration.identity}});
  return measuring_stage("check", rig, inputs, [=, &rig, &context](const std::filesystem::path&) {
    return check(rig, {mask.file, calibration.file}, context);
  });
}

Stage capture_stage(const RigSetup& rig, const StageInput& mask, const StageInput& calibration,
                    CaptureRequest request, const io::Json& images, const Context& context) {
  request.mask = mask.file;
  request.calibration = calibration.file;
  const io::Json inputs{{"mask", mask.identity},
                        {"calibration", calibration.identity},
                        {"images", images.at("hash")},
                        {"the count of images", images.at("count")}};
  return measuring_stage("capture", rig, inputs,
                         [request, &rig, &context](const std::filesystem::path& work) mutable {
                           request.out = work / request.out.filename();
                           return capture(rig, request, context);
                         });
}

void tell_apart_by_limits(Stage& capture, const RigSetup& rig) {
  capture.recipe.update(rig.keys->capture.unusual());
}

io::Json grab_recipe(const GrabRequest& request) {
  return {{"inputs.picture", request.picture},
          {"inputs.colour", request.colour},
          {"inputs.exposure_ms", io::to_ms(request.exposure)}};
}

io::Json focus_recipe(const FocusRequest& request) {
  io::Json recipe{{"inputs.average", request.average}};
  if (request.from_um) recipe["inputs.from_um"] = *request.from_um;
  if (request.to_um) recipe["inputs.to_um"] = *request.to_um;
  return recipe;
}

Stage grab_stage(const RigSetup& rig, const StageInput& mask, GrabRequest request,
                 const Context& context) {
  request.mask = mask.file;
  io::Json inputs = grab_recipe(request);
  inputs["mask"] = mask.identity;
  return measuring_stage("grab", rig, inputs,
                         [request, &rig, &context](const std::filesystem::path& work) mutable {
                           request.out = work / "frame.h5";
                           return grab(rig, request, context);
                         });
}

Stage focus_stage(const RigSetup& rig, const StageInput& mask,
                  const std::optional<StageInput>& calibration, FocusRequest request,
                  const Context& context) {
  request.mask = mask.file;
  io::Json inputs = focus_recipe(request);
  inputs["mask"] = mask.identity;
  if (calibration) {
    request.calibration = calibration->file;
    inputs["calibration"] = calibration->identity;
  }
  return measuring_stage("focus", rig, inputs,
                         [request, &rig, &context](const std::filesystem::path& work) mutable {
                           request.out = work;
                           io::Json result = focus(rig, request, context);
                           // These would be hundreds of columns. The stage's own files have them.
                           for (const char* key : {"curves", "tiles", "plot"}) result.erase(key);
                           return result;
                         });
}

}  // namespace metarig::pipeline
