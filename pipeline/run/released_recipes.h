#pragma once

#include <filesystem>
#include <functional>
#include <initializer_list>
#include <nlohmann/json.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "io/json.h"
#include "pipeline/rig_setup.h"

// Releases made their recipes from the rig file as it was typed. Their run folders and caches know
// stages by those, so nothing here may change.
namespace metarig::pipeline {

// The parts of such recipes, for one way in which a release may have seen this rig.
class ReleasedRig {
 public:
  // `links` holds the tables whose link keys stand in for the rig's, or is null.
  ReleasedRig(const RigSetup& rig, bool with_notes, io::Json links);

  // A hash of those tables of the rig file, with the files that they name.
  std::string tables(std::initializer_list<std::string_view> names) const;
  io::Json nominal_bench() const;
  std::string bench() const;
  // Of the stage `design` in a run.
  io::Json design(const std::string& kernels_hash, const std::filesystem::path& mask_name) const;

 private:
  const RigSetup& rig_;
  bool with_notes_;
  io::Json links_;
};

// How releases knew a stage.
struct Released {
  std::vector<io::Json> recipes;
  // What has changed since its measurement, which such a recipe cannot tell.
  std::vector<std::string> changes;
};

// `measured` is a calibration or captures file, perhaps missing, that says how the devices were
// set when the stage was made.
Released as_released(const RigSetup& rig, const std::function<io::Json(const ReleasedRig&)>& recipe,
                     const std::filesystem::path& measured = {});

}  // namespace metarig::pipeline
