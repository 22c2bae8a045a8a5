#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/live/rig_host.h"
#include "io/config/config.h"
#include "io/json.h"
#include "pipeline/context.h"
#include "pipeline/experiment.h"

namespace metarig::daemon {

// What a task works with.
struct JobContext {
  pipeline::Context context;
  RigHost& host;
  RigMonitor& monitor;
};

// A job's request, read and checked.
using Task = std::function<io::Json(const JobContext&)>;

struct JobRequest {
  io::Config request;
  pipeline::RigSource rig;  // the daemon's file, with the job's `set` and `seed`

  std::filesystem::path file(std::string_view key, io::Help help = {}) const;
  std::filesystem::path out() const;
  pipeline::Experiment experiment() const;
};

JobRequest read_job_request(const io::Json& request, const pipeline::RigSource& daemon_rig);

struct JobKind {
  std::string name;
  // The usual name of `out` in the job's folder: "." for the folder, empty when there is no `out`.
  std::string usual_out;
  std::function<Task(const JobRequest&)> read;
  // Any other job ends the showing of a pattern.
  bool by_hand = false;
};

// Each is defined in the file of its name.
std::vector<JobKind> stage_jobs();
std::vector<JobKind> manual_jobs();
std::vector<JobKind> axis_jobs();

const std::vector<JobKind>& job_kinds();
const JobKind& kind_of(const io::Config& request);
// Throws InputError for an unknown kind, key or value. Touches no device and writes nothing.
Task read_task(const io::Json& request, const pipeline::RigSource& daemon_rig);

}  // namespace metarig::daemon
