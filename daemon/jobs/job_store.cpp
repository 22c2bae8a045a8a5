#include "daemon/jobs/job_store.h"

#include <algorithm>

#include "io/error.h"

namespace metarig::daemon {
namespace {

constexpr int kStoreVersion = 1;

constexpr const char* kSchema = R"(
  CREATE TABLE jobs (
    id INTEGER PRIMARY KEY,
    request TEXT NOT NULL,    -- JSON
    state TEXT NOT NULL,
    stopping TEXT,
    message TEXT NOT NULL,
    result TEXT NOT NULL,     -- JSON
    starts INTEGER NOT NULL,
    submitted TEXT NOT NULL,  -- this and the next two: UTC, or empty
    started TEXT NOT NULL,
    finished TEXT NOT NULL);
  CREATE TABLE measurements (
    job INTEGER PRIMARY KEY REFERENCES jobs,
    entry TEXT NOT NULL);     -- JSON
)";

io::Json parsed_column(const io::Json& row, const char* name) {
  return io::Json::parse(row.at(name).get<std::string>());
}

Job job_of_row(const io::Json& row) {
  const io::Json& stopping = row.at("stopping");
  return {.id = row.at("id"),
          .request = parsed_column(row, "request"),
          .state = state_named(row.at("state")),
          .stopping = stopping.is_null() ? std::nullopt : std::optional(state_named(stopping)),
          .message = row.at("message"),
          .result = parsed_column(row, "result"),
          .starts = row.at("starts"),
          .submitted = row.at("submitted"),
          .started = row.at("started"),
          .finished = row.at("finished")};
}

}  // namespace

JobStore::JobStore(const std::filesystem::path& file) : database_(file) {
  const int version = database_.query("PRAGMA user_version").front().at("user_version");
  if (version > kStoreVersion) {
    throw io::InputError("{}: has format version {}, and this metarig reads up to {}; upgrade it",
                         file.string(), version, kStoreVersion);
  }
  database_.run_script("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;");
  if (version == 0) {
    database_.run_script(
        fmt::format("BEGIN; {} PRAGMA user_version = {}; COMMIT;", kSchema, kStoreVersion));
  }
}

JobId JobStore::next_id() {
  return database_.query("SELECT ifnull(max(id), 0) + 1 AS id FROM jobs").front().at("id");
}

void JobStore::save(const Job& job) {
  database_.query("REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                  {job.id, io::to_text(job.request), state_name(job.state),
                   job.stopping ? io::Json(state_name(*job.stopping)) : io::Json(), job.message,
                   io::to_text(job.result), job.starts, job.submitted, job.started, job.finished});
}

std::optional<Job> JobStore::find(JobId id) {
  std::vector<Job> found = select("WHERE id = ?", {io::Json(id)});
  return found.empty() ? std::nullopt : std::optional(std::move(found.front()));
}

std::vector<Job> JobStore::unfinished() {
  return select("WHERE state IN ('queued', 'running', 'paused') ORDER BY id", {});
}

std::vector<Job> JobStore::latest(int limit, JobId before, const std::string& without) {
  return select(
      "WHERE id < ? AND instr(?, ',' || ifnull(json_extract(request, '$.kind'), '?') || ',') = 0 "
      "ORDER BY id DESC LIMIT ?",
      {io::Json(before), io::Json("," + without + ","), io::Json(limit)});
}

void JobStore::save_measurement(JobId id, const io::Json& entry) {
  database_.query("REPLACE INTO measurements VALUES (?, ?)", {id, io::to_text(entry)});
}

std::vector<io::Json> JobStore::measurements(int limit) {
  std::vector<io::Json> entries = database_.query(
      "SELECT entry FROM measurements ORDER BY job DESC LIMIT ?", {io::Json(limit)});
  for (io::Json& entry : entries) entry = parsed_column(entry, "entry");
  std::ranges::reverse(entries);
  return entries;
}

std::vector<Job> JobStore::select(const std::string& clauses,
                                  const std::vector<io::Json>& parameters) {
  std::vector<Job> jobs;
  for (const io::Json& row : database_.query("SELECT * FROM jobs " + clauses, parameters)) {
    jobs.push_back(job_of_row(row));
  }
  return jobs;
}

}  // namespace metarig::daemon
