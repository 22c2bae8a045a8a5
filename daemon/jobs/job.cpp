#include "daemon/jobs/job.h"

#include <algorithm>
#include <array>
#include <cstdlib>

#include "io/error.h"

namespace metarig::daemon {
namespace {

constexpr std::array kStateNames = {"queued",    "running", "paused",
                                    "succeeded", "failed",  "cancelled"};

constexpr std::array kInputKeys = {"calibration", "captures", "data",  "experiment", "kernels",
                                   "mask",        "model",    "sweep", "teacher"};

io::Json text_or_null(const std::string& text) {
  return text.empty() ? io::Json() : io::Json(text);
}

bool names_a_path(const io::Json& request, const char* key) {
  return request.contains(key) && request[key].is_string() &&
         !request[key].get<std::string>().empty();
}

void make_absolute(io::Json& request, const char* key) {
  if (!names_a_path(request, key)) return;
  const auto name = request[key].get<std::string>();
  if (name.find('\0') != std::string::npos) throw io::InputError("job: {}: holds a NUL", key);
  request[key] = absolute_path(name).string();
}

}  // namespace

std::string state_name(JobState state) { return kStateNames.at(static_cast<int>(state)); }

JobState state_named(const std::string& name) {
  const auto* found = std::ranges::find(kStateNames, name);
  if (found == kStateNames.end()) throw io::InputError("{}: is not a state of a job", name);
  return static_cast<JobState>(found - kStateNames.begin());
}

bool Job::writes(const std::filesystem::path& file) const {
  return !out().empty() && is_within(file, out());
}

void to_json(io::Json& json, const Job& job) {
  json = {{"id", job.id},
          {"kind", job.kind()},
          {"name", job.name()},
          {"state", state_name(job.state)},
          {"stopping", text_or_null(job.stopping ? state_name(*job.stopping) : "")},
          {"message", job.message},
          {"request", job.request},
          {"result", job.result},
          {"starts", job.starts},
          {"submitted", job.submitted},
          {"started", text_or_null(job.started)},
          {"finished", text_or_null(job.finished)}};
}

std::vector<std::filesystem::path> inputs_of(const io::Json& request) {
  std::vector<std::filesystem::path> inputs;
  for (const char* key : kInputKeys) {
    if (names_a_path(request, key)) inputs.emplace_back(request[key].get<std::string>());
  }
  return inputs;
}

std::filesystem::path absolute_path(const std::string& name) {
  const char* home = std::getenv("HOME");
  const bool at_home = home != nullptr && (name == "~" || name.starts_with("~/"));
  const auto path =
      std::filesystem::absolute(at_home ? home + name.substr(1) : name).lexically_normal();
  return path.has_filename() ? path : path.parent_path();
}

io::Json with_absolute_paths(io::Json request) {
  for (const char* key : kInputKeys) make_absolute(request, key);
  make_absolute(request, "out");
  return request;
}

bool is_within(const std::filesystem::path& file, const std::filesystem::path& folder) {
  return std::mismatch(folder.begin(), folder.end(), file.begin(), file.end()).first ==
         folder.end();
}

}  // namespace metarig::daemon
