#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "io/json.h"
#include "pipeline/experiment.h"

// What stages depend on. A rig's part is an object of the dotted keys that its readers took and
// that are not at their defaults, so a new key needs no mention here. A file counts by its content.
// Run folders store recipes: one that changes its form needs its old one in released_recipes.h.
namespace metarig::pipeline {

// `hash` and `count` of the images and labels. Loading them finds a damaged data set early.
io::Json data_recipe(const io::DatasetOptions& options, io::Split split);

// Also for an array within a file.
std::string file_recipe(const std::filesystem::path& file);

io::Json network_recipe(const training::NetworkOptions& network);

// All of an experiment but its rig. Its images count only by their name.
io::Json experiment_recipe(const Experiment& experiment);

// What every stage that learns depends on, besides a teacher. The images are a data_recipe().
io::Json study_recipe(const Experiment& experiment, const io::Json& train_images);

// The optics and the devices' sizes: what a mask depends on, unlike their addresses and gains.
io::Json nominal_bench_recipe(const RigSetup& rig);

// That, with the layout and the search.
io::Json design_recipe(const RigSetup& rig);

// All that a measurement depends on.
io::Json bench_recipe(const RigSetup& rig);

// Whether a dotted key only says how to reach a device, and so changes no frame.
bool is_link_key(std::string_view key);

// How two such objects differ, with a clause for each key.
std::vector<std::string> describe_changes(const io::Json& then, const io::Json& now);

// How the settings differ from those with which a calibration or captures file was measured.
std::vector<std::string> changes_since(const io::Json& provenance, const RigSetup& rig);

}  // namespace metarig::pipeline
