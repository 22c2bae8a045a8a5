#include "pipeline/run/stage_store.h"

#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <sys/file.h>

#include <chrono>

#include "io/duration.h"
#include "io/error.h"
#include "io/storage/hash.h"
#include "io/storage/provenance.h"

namespace metarig::pipeline {
namespace {

constexpr int kStageRecordVersion = 1;
constexpr const char* kStageRecordName = "stage.json";

// The first version adds nothing, as in the records that state none.
std::string key_of(const Stage& stage, int version) {
  constexpr int kDigits = 20;
  const std::string suffix = version == 1 ? "" : fmt::format(" version {}", version);
  return io::sha256(stage.name + io::to_text(stage.recipe) + suffix).substr(0, kDigits);
}

std::string key_of(const Stage& stage) { return key_of(stage, stage.version); }

int version_of(const io::Json& record) {
  const auto stated = record.find("algorithm_version");
  return stated != record.end() && stated->is_number_integer() ? stated->get<int>() : 1;
}

// The record in `file`, if it is of this recipe and its files lie unchanged in `folder`.
std::optional<io::Json> valid_record(const std::filesystem::path& file,
                                     const std::filesystem::path& folder, const Stage& stage) {
  if (!exists(file)) return std::nullopt;
  io::Json record = io::read_stored_json(file, kStageRecordVersion);
  const std::string key =
      key_of(stage, stage.outlives_version ? version_of(record) : stage.version);
  if (!record.contains("key") || record["key"] != key) return std::nullopt;
  for (const auto& [name, hash] : record.at("files").items()) {
    if (!exists(folder / name) || hash != io::sha256_of_file(folder / name)) return std::nullopt;
  }
  return record;
}

io::Json make_and_record(const Stage& stage, const std::filesystem::path& folder) {
  io::require_writable(folder / kStageRecordName);
  const auto started = std::chrono::steady_clock::now();
  io::Json record{{"format_version", kStageRecordVersion},
                  {"product_version", io::product_version()},
                  {"algorithm_version", stage.version},
                  {"key", key_of(stage)},
                  {"recipe", stage.recipe},
                  {"result", stage.make(folder)},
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

}  // namespace

StageStore::StageStore(std::filesystem::path root, std::optional<std::filesystem::path> cache)
    : root_(std::move(root)), cache_(std::move(cache)), lock_(lock_run_folder(root_)) {}

io::Json StageStore::obtain(const Stage& stage) {
  bool reused = true;
  const io::Json record = bring_up_to_date(stage, reused);
  std::filesystem::remove_all(work_folder(stage).parent_path());
  if (cache_ && stage.shareable && version_of(record) == stage.version) {
    const std::filesystem::path entry = *cache_ / stage.name / key_of(stage);
    if (!exists(entry / kStageRecordName)) {
      place_stage(record, root_, entry, entry / kStageRecordName);
    }
  }
  if (reused) spdlog::info("{}: already done", stage.name);
  if (version_of(record) != stage.version) {
    spdlog::warn(
        "{}: was made by version {} of its algorithm, which is now at {}; remove {} to redo it",
        stage.name, version_of(record), stage.version, record_file(stage.name).string());
  }
  hashes_.update(record.at("files"));
  history_.push_back({{"name", stage.name},
                      {"seconds", record.at("seconds")},
                      {"reused", reused},
                      {"result", record.at("result")}});
  return record.at("result");
}

bool StageStore::has(const std::string& name) const { return exists(record_file(name)); }

bool StageStore::is_current(const Stage& stage) const {
  return valid_record(record_file(stage.name), root_, stage).has_value();
}

std::filesystem::path StageStore::record_file(const std::string& name) const {
  return root_ / "stages" / (name + ".json");
}

std::filesystem::path StageStore::work_folder(const Stage& stage) const {
  return root_ / "stages" / (stage.name + ".unfinished") / key_of(stage);
}

io::Json StageStore::bring_up_to_date(const Stage& stage, bool& reused) const {
  if (auto record = valid_record(record_file(stage.name), root_, stage)) return *record;
  std::vector<std::filesystem::path> folders{work_folder(stage)};
  if (cache_ && stage.shareable) folders.push_back(*cache_ / stage.name / key_of(stage));
  for (const std::filesystem::path& folder : folders) {
    if (auto record = valid_record(folder / kStageRecordName, folder, stage)) {
      place_stage(*record, folder, root_, record_file(stage.name));
      return *record;
    }
  }
  reused = false;
  io::Json record = make_and_record(stage, work_folder(stage));
  place_stage(record, work_folder(stage), root_, record_file(stage.name));
  return record;
}

}  // namespace metarig::pipeline
