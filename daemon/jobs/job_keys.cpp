#include "daemon/jobs/job_keys.h"

#include "daemon/jobs/task.h"
#include "pipeline/key_sources.h"

namespace metarig::daemon {
namespace {

// A value for every key that some kind of job requires. Each kind passes over the others'.
constexpr const char* kRequestOfAnyKind = R"(
    kernels = "unread"
    mask = "unread"
    calibration = "unread"
    data = "unread"
    model = "unread"
    out = "unwritten"
    experiment = "experiment.toml"
    sweep = "sweep.toml"
    axis = "focus"
    pattern = "flat"
    exposure_ms = 1)";

io::KeySource common_job_keys() {
  io::KeySource source{"job", "Jobs",
                       "A job is a request to the daemon, from its page, from `metarig submit` or "
                       "from Python. Every job takes these keys, and each kind adds its own."};
  source.cases.push_back({"", "kind = 'design'", [](const std::filesystem::path& file) {
                            kind_of(read_job_request(io::Config::load(file).to_json(), {}).request);
                          }});
  return source;
}

io::KeySource keys_of_kind(const JobKind& kind) {
  io::KeySource source{kind.name + " job", "`" + kind.name + "` job"};
  source.files = {{"rig.toml", "backend = 'none'"},
                  {"experiment.toml", ""},
                  {"sweep.toml", "stage = 'design'\ninputs.random_kernels = 1"}};
  source.cases.push_back(
      {"", kRequestOfAnyKind, [read = kind.read](const std::filesystem::path& file) {
         JobRequest job;
         job.request = io::Config::load(file);
         job.rig.file = file.parent_path() / "rig.toml";
         // Else the rig file would be the first that is read, and the one that is listened to.
         job.request.has("kind");
         read(job);
       }});
  return source;
}

}  // namespace

std::vector<io::KeySource> key_sources_with_jobs() {
  std::vector<io::KeySource> sources = pipeline::key_sources();
  sources.push_back(common_job_keys());
  for (const JobKind& kind : job_kinds()) sources.push_back(keys_of_kind(kind));
  return sources;
}

}  // namespace metarig::daemon
