#pragma once

#include <filesystem>
#include <nlohmann/json.hpp>
#include <optional>

#include "pipeline/axes/focus_stage.h"
#include "pipeline/axes/grab_stage.h"
#include "pipeline/rig_stages.h"
#include "pipeline/run/stage_store.h"

// The stages that runs and sweeps have in common, each with its one recipe. They refer to the rig
// and the context that they are given.
namespace metarig::pipeline {

struct StageInput {
  std::filesystem::path file;
  // Its hash, or whatever else stands for its content.
  io::Json identity;
};

// `guide` is a calibration to design through.
Stage design_stage(const RigSetup& rig, const StageInput& kernels,
                   const std::optional<StageInput>& guide, const std::filesystem::path& mask_name,
                   const Context& context);

// Whatever its verdict.
Stage calibrate_stage(const RigSetup& rig, const StageInput& mask, const Context& context);

// That stage, unfinished until its calibration can be used.
Stage requiring_usable_calibration(Stage calibrate);

Stage check_stage(const RigSetup& rig, const StageInput& mask, const StageInput& calibration,
                  const Context& context);

// The request gives the images, whose data_recipe() is `images`, and the name of the file.
Stage capture_stage(const RigSetup& rig, const StageInput& mask, const StageInput& calibration,
                    CaptureRequest request, const io::Json& images, const Context& context);

// A capture's limits are no part of its recipe, so that raising one loses no work. Simulated points
// of a sweep may differ in nothing else, and must not share one capture.
void tell_apart_by_limits(Stage& capture, const RigSetup& rig);

// Each request's files are passed over, here and in its recipe.
Stage grab_stage(const RigSetup& rig, const StageInput& mask, GrabRequest request,
                 const Context& context);
Stage focus_stage(const RigSetup& rig, const StageInput& mask,
                  const std::optional<StageInput>& calibration, FocusRequest request,
                  const Context& context);
io::Json grab_recipe(const GrabRequest& request);
io::Json focus_recipe(const FocusRequest& request);

}  // namespace metarig::pipeline
