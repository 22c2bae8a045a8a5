#include "pipeline/run/stage_store.h"

#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <sys/file.h>

#include <algorithm>
#include <chrono>

#include "io/duration.h"
#include "io/error.h"
#include "io/storage/hash.h"
#include "io/storage/provenance.h"
#include "io/storage/replaced.h"
#include "pipeline/output_guard.h"
#include "pipeline/run/recipes.h"

namespace metarig::pipeline {
namespace {

constexpr int kStageRecordVersion = 1;
constexpr const char* kStageRecordName = "stage.json";

// In a work folder, to tell later what its unfinished measurement was of.
constexpr const char* kRecipeNoteName = ".recipe.json";

// The first version adds nothing, as in the records that state none.
std::string key_of(const Stage& stage, const io::Json& recipe, int version) {
  constexpr int kDigits = 20;
  const std::string suffix = version == 1 ? "" : fmt::format(" version {}", version);
  return io::sha256(stage.name + io::to_text(recipe) + suffix).substr(0, kDigits);
}

std::string key_of(const Stage& stage) { return key_of(stage, stage.recipe, stage.version); }

bool outlives_its_version(const Stage& stage) { return stage.on_devices || stage.outlives_version; }

// All that the stage may be known by, its own first.
std::vector<std::string> keys_of(const Stage& stage, int version) {
  std::vector<std::string> keys{key_of(stage, stage.recipe, version)};
  for (const io::Json& recipe : stage.released.recipes) {
    keys.push_back(key_of(stage, recipe, version));
  }
  return keys;
}

// With those of older versions, for a measurement.
std::vector<std::string> usable_keys_of(const Stage& stage) {
  std::vector<std::string> keys;
  for (int version = stage.version; version >= (stage.on_devices ? 1 : stage.version); --version) {
    std::ranges::move(keys_of(stage, version), std::back_inserter(keys));
  }
  return keys;
}

int version_of(const io::Json& record) {
  const auto stated = record.find("algorithm_version");
  return stated != record.end() && stated->is_number_integer() ? stated->get<int>() : 1;
}

// The record in `file`, if it is of this recipe and its files lie unchanged in `folder`.
// A release's record comes back in today's terms.
std::optional<io::Json> valid_record(const std::filesystem::path& file,
                                     const std::filesystem::path& folder, const Stage& stage) {
  if (!exists(file)) return std::nullopt;
  io::Json record = io::read_stored_json(file, kStageRecordVersion);
  const auto keys =
      keys_of(stage, outlives_its_version(stage) ? version_of(record) : stage.version);
  if (!record["key"].is_string() ||
      std::ranges::count(keys, record["key"].get<std::string>()) == 0) {
    return std::nullopt;
  }
  record["key"] = keys.front();
  record["recipe"] = stage.recipe;
  for (const auto& [name, hash] : record.at("files").items()) {
    if (!exists(folder / name) || hash != io::sha256_of_file(folder / name)) return std::nullopt;
  }
  return record;
}

io::Json make_and_record(const Stage& stage, const std::filesystem::path& folder) {
  io::require_writable(folder / kStageRecordName);
  if (stage.on_devices) io::write_json(folder / kRecipeNoteName, stage.recipe);
  const auto started = std::chrono::steady_clock::now();
  const io::Json result = stage.make(folder);
  io::Json record{{"format_version", kStageRecordVersion},
                  {"product_version", io::product_version()},
                  {"algorithm_version", stage.version},
                  {"key", key_of(stage)},
                  {"recipe", stage.recipe},
                  {"result", result},
                  {"files", io::Json::object()}};
  record["seconds"] = io::Seconds(std::chrono::steady_clock::now() - started).count();
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const std::string name = entry.path().filename();
    if (!entry.is_regular_file() || name.starts_with('.') || name == kStageRecordName) continue;
    record["files"][name] = io::sha256_of_file(entry.path());
  }
  io::write_json(folder / kStageRecordName, record);
  return record;
}

// A hard link is as good as a copy, because files are only ever replaced whole.
void place_file(const std::filesystem::path& from, const std::filesystem::path& to) {
  io::AtomicFile turn(to);
  const std::filesystem::path link = turn.draft().string() + ".link";
  std::error_code error;
  std::filesystem::remove(link);
  std::filesystem::create_hard_link(from, link, error);
  if (!error) {
    std::filesystem::rename(link, to);
    std::filesystem::remove(link);  // renaming does nothing when both are the same file
    return;
  }
  copy_file(from, turn.draft(), std::filesystem::copy_options::overwrite_existing, error);
  if (error) io::throw_write_error(to, error.value());
  turn.commit();
}

void place_stage(const io::Json& record, const std::filesystem::path& from,
                 const std::filesystem::path& to, const std::filesystem::path& record_file) {
  for (const auto& file : record.at("files").items())
    place_file(from / file.key(), to / file.key());
  io::write_json(record_file, record);
}

io::Descriptor lock_run_folder(const std::filesystem::path& root) {
  const std::filesystem::path file = root / "stages" / ".lock";
  io::require_writable(file);
  io::Descriptor lock(open(file.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666));
  if (!lock) io::throw_write_error(file, errno);
  if (flock(lock.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw io::Error("{}: another run is writing there", root.string());
  }
  return lock;
}

std::vector<std::string> changes_between(const io::Json& stored_recipe, const Stage& stage) {
  if (stored_recipe.is_object() && stage.recipe.is_object()) {
    auto changes = describe_changes(stored_recipe, stage.recipe);
    if (changes.empty()) changes.emplace_back("one of its files is missing or has been altered");
    return changes;
  }
  if (stage.released.changes.empty()) return {"its settings, inputs or files have changed"};
  return stage.released.changes;
}

bool has_journal_with_frames(const std::filesystem::path& folder) {
  return std::ranges::any_of(std::filesystem::directory_iterator(folder), holds_frames);
}

}  // namespace

StageStore::StageStore(std::filesystem::path root, std::optional<std::filesystem::path> cache,
                       bool remeasure)
    : root_(std::move(root)),
      cache_(std::move(cache)),
      remeasure_(remeasure),
      lock_(lock_run_folder(root_)) {}

io::Json StageStore::obtain(const Stage& stage, const std::optional<std::filesystem::path>& shelf) {
  const std::optional<std::filesystem::path>& shared = stage.on_devices ? shelf : cache_;
  const std::optional<io::Json> found = find(stage, shared);
  const io::Json record = found ? *found : make_and_record(stage, work_folder(stage));
  if (!found) move_in(stage, record, work_folder(stage));
  clear_work(stage, record);
  if (shared && (stage.on_devices || version_of(record) == stage.version)) {
    const std::filesystem::path entry = *shared / stage.name / record.at("key").get<std::string>();
    if (!exists(entry / kStageRecordName)) {
      place_stage(record, root_, entry, entry / kStageRecordName);
    }
  }
  if (found) spdlog::info("{}: already done", stage.name);
  if (version_of(record) != stage.version) {
    spdlog::warn(
        "{}: was made by version {} of its algorithm, which is now at {}; remove {} to redo it",
        stage.name, version_of(record), stage.version, record_file(stage.name).string());
  }
  hashes_.update(record.at("files"));
  history_.push_back({{"name", stage.name},
                      {"seconds", record.at("seconds")},
                      {"reused", found.has_value()},
                      {"result", record.at("result")}});
  return record.at("result");
}

bool StageStore::has(const std::string& name) const { return exists(record_file(name)); }

io::Json StageStore::stored_recipe(const std::string& name) const {
  if (!has(name)) return nullptr;
  return io::read_stored_json(record_file(name), kStageRecordVersion).value("recipe", io::Json());
}

bool StageStore::is_current(const Stage& stage) const {
  return valid_record(record_file(stage.name), root_, stage).has_value();
}

std::vector<std::string> StageStore::changes_to(const Stage& stage) const {
  return changes_between(stored_recipe(stage.name), stage);
}

std::filesystem::path StageStore::record_file(const std::string& name) const {
  return root_ / "stages" / (name + ".json");
}

// One that was begun under another of the stage's keys goes on under that.
std::filesystem::path StageStore::work_folder(const Stage& stage) const {
  const std::filesystem::path all = root_ / "stages" / (stage.name + ".unfinished");
  for (const std::string& key : usable_keys_of(stage)) {
    if (exists(all / key)) return all / key;
  }
  return all / key_of(stage);
}

// Puts the finished stage in the run folder, if it is anywhere to be had.
std::optional<io::Json> StageStore::find(const Stage& stage,
                                         const std::optional<std::filesystem::path>& shared) const {
  if (auto record = valid_record(record_file(stage.name), root_, stage)) {
    if (stored_recipe(stage.name) != stage.recipe) io::write_json(record_file(stage.name), *record);
    return record;
  }
  protect_measurements(stage);
  std::vector<std::filesystem::path> folders{work_folder(stage)};
  // Releases shared a sweep's measurements through its cache.
  for (const auto& store : {shared, shared && stage.on_devices ? cache_ : std::nullopt}) {
    if (!store) continue;
    for (const std::string& key : usable_keys_of(stage))
      folders.push_back(*store / stage.name / key);
  }
  for (const std::filesystem::path& folder : folders) {
    if (auto record = valid_record(folder / kStageRecordName, folder, stage)) {
      move_in(stage, *record, folder);
      return record;
    }
  }
  return std::nullopt;
}

// Whoever has deleted a stage's files has asked for them to be made again.
bool StageStore::holds_measurement(const Stage& stage) const {
  if (!has(stage.name)) return false;
  const io::Json record = io::read_stored_json(record_file(stage.name), kStageRecordVersion);
  const io::Json files = record.value("files", io::Json::object());
  for (const auto& file : files.items()) {
    const std::filesystem::path stored = root_ / file.key();
    if (exists(stored) && is_from_devices(stored).value_or(stage.on_devices)) return true;
  }
  const io::Json result = record.value("result", io::Json());
  return files.empty() && stage.name == "check" &&
         (stage.on_devices || (result.is_object() && !result.value("simulated", true)));
}

void StageStore::protect_measurements(const Stage& stage) const {
  const std::filesystem::path work = work_folder(stage);
  // Work that is under way has been allowed already.
  if (remeasure_ || exists(work)) return;
  if (holds_measurement(stage)) {
    throw WouldRemeasure(root_, fmt::format("`{}`", stage.name), changes_to(stage));
  }
  if (!exists(work.parent_path())) return;
  for (const auto& other : std::filesystem::directory_iterator(work.parent_path())) {
    const std::filesystem::path note = other.path() / kRecipeNoteName;
    if (!other.is_directory() || !(stage.on_devices || exists(note)) ||
        !has_journal_with_frames(other))
      continue;
    throw WouldRemeasure(root_, fmt::format("part of `{}`", stage.name),
                         changes_between(exists(note) ? io::read_json(note) : io::Json(), stage));
  }
}

void StageStore::move_in(const Stage& stage, const io::Json& record,
                         const std::filesystem::path& from) const {
  if (holds_measurement(stage)) io::keep_as_replaced(record_file(stage.name), root_);
  for (const auto& file : record.at("files").items()) {
    const std::filesystem::path old = root_ / file.key();
    if (exists(old) && is_from_devices(old).value_or(stage.on_devices) &&
        file.value() != io::sha256_of_file(old)) {
      io::keep_as_replaced(old);
    }
  }
  place_stage(record, from, root_, record_file(stage.name));
}

void StageStore::clear_work(const Stage& stage, const io::Json& record) const {
  const std::filesystem::path work = work_folder(stage);
  if (!exists(work.parent_path())) return;
  std::vector<std::filesystem::path> measured;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(work.parent_path())) {
    const std::filesystem::path folder = entry.path().parent_path();
    const std::string name = entry.path().filename();
    const bool moved_in = folder == work && record.at("files").contains(name);
    if (entry.is_regular_file() && !name.starts_with('.') && name != kStageRecordName &&
        !moved_in && (stage.on_devices || exists(folder / kRecipeNoteName))) {
      measured.push_back(entry.path());
    }
  }
  for (const std::filesystem::path& file : measured) io::keep_as_replaced(file, root_);
  std::filesystem::remove_all(work.parent_path());
}

}  // namespace metarig::pipeline
