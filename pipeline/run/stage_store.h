#pragma once

#include <filesystem>
#include <functional>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <vector>

#include "io/json.h"
#include "io/storage/files.h"
#include "pipeline/run/released_recipes.h"
#include "pipeline/run/stage_versions.h"

namespace metarig::pipeline {

struct Stage {
  std::string name;
  // All that the result depends on: settings, and the hashes of inputs.
  io::Json recipe;
  // Writes the stage's files into the folder, which still holds what an interrupted call with the
  // same recipe left there.
  std::function<io::Json(const std::filesystem::path& folder)> make;
  // A measurement of the real world is never cached, and outlives its version.
  bool on_devices = false;
  int version = stage_version(name);
  // Keep, with a warning, what an older version made in this folder.
  bool outlives_version = false;
  Released released;
};

// Keeps track of a run folder's stages. A stage is made in a folder of its own and moved in once
// it is whole, so a failure leaves earlier results as they were. What was measured on devices is
// never lost: without `remeasure` a change that would redo it throws WouldRemeasure, and with it
// the old files move to replaced/.
class StageStore {
 public:
  // Holds the run folder against other runs.
  StageStore(std::filesystem::path root, std::optional<std::filesystem::path> cache,
             bool remeasure = false);

  // The stage's result: from the run folder, or else the cache, or else made now. A measurement
  // that is meant to serve other run folders too is shared through `shelf`.
  io::Json obtain(const Stage& stage, const std::optional<std::filesystem::path>& shelf = {});

  // Whether other folders may take its stages.
  bool has_cache() const { return cache_.has_value(); }
  // Whether the run folder has a finished stage of that name, from whatever recipe.
  bool has(const std::string& name) const;
  // That stage's recipe; null if there is none.
  io::Json stored_recipe(const std::string& name) const;
  bool is_current(const Stage& stage) const;
  // Why it is not, in clauses; there is at least one.
  std::vector<std::string> changes_to(const Stage& stage) const;

  // Of a file of a stage obtained so far.
  std::string hash_of(const std::string& file_name) const { return hashes_.at(file_name); }
  // For each stage obtained: `name`, `seconds`, `reused`, `result`.
  const io::Json& history() const { return history_; }

 private:
  std::filesystem::path record_file(const std::string& name) const;
  std::filesystem::path work_folder(const Stage& stage) const;
  std::optional<io::Json> find(const Stage& stage,
                               const std::optional<std::filesystem::path>& shared) const;
  bool holds_measurement(const Stage& stage) const;
  void protect_measurements(const Stage& stage) const;
  void move_in(const Stage& stage, const io::Json& record, const std::filesystem::path& from) const;
  void clear_work(const Stage& stage, const io::Json& record) const;

  std::filesystem::path root_;
  std::optional<std::filesystem::path> cache_;
  bool remeasure_;
  io::Descriptor lock_;
  io::Json hashes_ = io::Json::object();
  io::Json history_ = io::Json::array();
};

}  // namespace metarig::pipeline
