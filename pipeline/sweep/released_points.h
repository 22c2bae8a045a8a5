#pragma once

#include <string>

#include "pipeline/run/released_recipes.h"
#include "pipeline/sweep/plan.h"

// How releases knew a sweep's stages and points. Nothing here may change.
namespace metarig::pipeline {

// Of `stage`, at a point with this rig. The measured stage's was wrapped with its repeat and age.
io::Json released_point_recipe(const std::string& stage, const SweepPlan& plan, const RigSetup& rig,
                               const ReleasedRig& old, const io::Json& images);

std::string released_fingerprint(const SweepPlan& plan);

}  // namespace metarig::pipeline
