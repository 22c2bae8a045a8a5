#include "daemon/jobs/task.h"

#include <algorithm>

namespace metarig::daemon {
namespace {

constexpr std::size_t kMaxNameBytes = 200;

std::vector<JobKind> all_job_kinds() {
  std::vector<JobKind> kinds = stage_jobs();
  std::ranges::move(manual_jobs(), std::back_inserter(kinds));
  std::ranges::move(axis_jobs(), std::back_inserter(kinds));
  return kinds;
}

// Whoever may queue jobs may not thereby run programs. This only refuses the plainest way early:
// RigHost opens no other bridge than the daemon's own, however a job came to name it.
void reject_bridge_command(const io::Config& request) {
  for (const std::string& assignment : request.texts("set")) {
    io::Config alone;
    alone.set(assignment);
    if (alone.table("bridge").has("command")) {
      request.reject("set", "a job cannot set bridge.command; the daemon's rig file does");
    }
  }
}

}  // namespace

std::filesystem::path JobRequest::file(std::string_view key, io::Help help) const {
  request.text(key, std::nullopt);
  return *request.path(key, help);
}

// Admission has filled it in, where the user gave none.
std::filesystem::path JobRequest::out() const {
  return file("out",
              "This says where the job writes, and continues any interrupted work. Default: the "
              "job's own folder.");
}

pipeline::Experiment JobRequest::experiment() const {
  const pipeline::ExperimentSource source{
      .file =
          file("experiment", "This is the experiment file, whose rig is replaced by the daemon's."),
      .rig = rig.file,
      .data = request.path(
          "data", "This is a folder or archive of images that replaces the experiment's own."),
      .overrides = rig.overrides,
      .seed = rig.seed,
      .smoke = request.flag(
          "smoke", false,
          "This says whether the job uses only a small sample, to see that everything works.")};
  return pipeline::load_experiment(source);
}

const std::vector<JobKind>& job_kinds() {
  static const std::vector<JobKind> kinds = all_job_kinds();
  return kinds;
}

const JobKind& kind_of(const io::Config& request) {
  const std::vector<JobKind>& kinds = job_kinds();
  std::vector<std::string> names;
  std::ranges::transform(kinds, std::back_inserter(names), &JobKind::name);
  return *std::ranges::find(
      kinds, request.choice("kind", std::nullopt, names, "This says what the job is to do."),
      &JobKind::name);
}

JobRequest read_job_request(const io::Json& request, const pipeline::RigSource& daemon_rig) {
  JobRequest job{io::Config::from_json(request, "job"), daemon_rig};
  const std::string name =
      job.request.text("name", "", "This is a name to know the job by, of at most 200 bytes.");
  if (name.size() > kMaxNameBytes) {
    job.request.reject("name", fmt::format("is longer than {} bytes", kMaxNameBytes));
  }
  reject_bridge_command(job.request);
  std::ranges::move(job.request.texts("set",
                                      "Each item has the form key=value, and overrides a key of "
                                      "the rig or experiment file for this job."),
                    std::back_inserter(job.rig.overrides));
  if (job.request.has("seed")) {
    job.rig.seed = job.request.seed("seed", 0,
                                    "This is the seed of the job's random choices. Default: the "
                                    "seeds in the rig and experiment files.");
  }
  return job;
}

Task read_task(const io::Json& request, const pipeline::RigSource& daemon_rig) {
  const JobRequest job = read_job_request(request, daemon_rig);
  Task task = kind_of(job.request).read(job);
  job.request.reject_unknown_keys();
  return task;
}

}  // namespace metarig::daemon
