#pragma once

#include <filesystem>
#include <functional>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>

#include "io/json.h"
#include "io/storage/files.h"
#include "pipeline/run/stage_versions.h"

namespace metarig::pipeline {

struct Stage {
  std::string name;
  // All that the result depends on: settings, and the hashes of inputs.
  io::Json recipe;
  // Writes the stage's files into the folder, which still holds what an interrupted call with the
  // same recipe left there.
  std::function<io::Json(const std::filesystem::path& folder)> make;
  // False for a measurement of the real world.
  bool shareable = true;
  int version = stage_version(name);
  // Keep, with a warning, what an older version made: it cannot be had again for free.
  bool outlives_version = !shareable;
};

// Keeps track of a run folder's stages. A stage is made in a folder of its own and moved in once
// it is whole, so a failure leaves earlier results as they were.
class StageStore {
 public:
  // Holds the run folder against other runs.
  StageStore(std::filesystem::path root, std::optional<std::filesystem::path> cache);

  // The stage's result: from the run folder, or else the cache, or else made now.
  io::Json obtain(const Stage& stage);

  // Whether the run folder has a finished stage of that name, from whatever recipe.
  bool has(const std::string& name) const;
  bool is_current(const Stage& stage) const;

  // Of a file of a stage obtained so far.
  std::string hash_of(const std::string& file_name) const { return hashes_.at(file_name); }
  // For each stage obtained: `name`, `seconds`, `reused`, `result`.
  const io::Json& history() const { return history_; }

 private:
  std::filesystem::path record_file(const std::string& name) const;
  std::filesystem::path work_folder(const Stage& stage) const;
  io::Json bring_up_to_date(const Stage& stage, bool& reused) const;

  std::filesystem::path root_;
  std::optional<std::filesystem::path> cache_;
  io::Descriptor lock_;
  io::Json hashes_ = io::Json::object();
  io::Json history_ = io::Json::array();
};

}  // namespace metarig::pipeline
