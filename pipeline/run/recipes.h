#pragma once

#include <initializer_list>
#include <string_view>

#include "io/json.h"
#include "pipeline/experiment.h"

// What stages depend on, for StageStore. A file counts by its content and not by its name.
// Run folders store these, so a recipe that changes its form redoes their stages.
namespace metarig::pipeline {

// `hash` and `count` of the images and labels. Loading them finds a damaged data set early.
io::Json data_recipe(const io::DatasetOptions& options, io::Split split);

io::Json network_recipe(const training::NetworkOptions& network);

// The optics, and the devices' sizes: what a mask depends on, unlike their addresses and gains.
io::Json nominal_bench_recipe(const RigSetup& rig);

// Of the design.
int iterations_recipe(const RigSetup& rig);

// All that a measurement depends on.
std::string bench_recipe(const RigSetup& rig);

// A hash of those tables of the rig file, with the files that they name.
std::string rig_recipe(const RigSetup& rig, std::initializer_list<std::string_view> tables);

}  // namespace metarig::pipeline
