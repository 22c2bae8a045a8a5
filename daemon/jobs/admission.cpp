#include "daemon/jobs/admission.h"

#include <algorithm>

#include "daemon/jobs/input_checks.h"
#include "daemon/jobs/task.h"
#include "io/error.h"

namespace metarig::daemon {
namespace {

void require_free_output(const std::filesystem::path& out, const std::vector<Job>& ahead,
                         const StateFolder& state) {
  if (state.is_private(out)) {
    throw io::InputError("{}: is one of the daemon's own files; choose another out", out.string());
  }
  const auto rival = std::ranges::find(ahead, out, &Job::out);
  if (rival != ahead.end()) {
    throw io::InputError("{}: job {} is still to write it; cancel that or choose another out",
                         out.string(), rival->id);
  }
}

}  // namespace

io::Json admit(const io::Json& request, JobId id, const std::vector<Job>& ahead,
               const StateFolder& state, const pipeline::RigSource& rig) {
  const io::Config stated = io::Config::from_json(request, "job");
  const JobKind& kind = kind_of(stated);
  io::Json complete = request;
  if (!kind.usual_out.empty()) {
    complete.emplace("out", (state.job_folder(id) / kind.usual_out).string());
  }
  complete = with_absolute_paths(std::move(complete));
  require_inputs(complete, ahead);
  read_task(complete, rig);
  if (complete.contains("out")) {
    require_free_output(complete["out"].get<std::string>(), ahead, state);
  }
  check_inputs(complete, ahead, rig);
  return complete;
}

}  // namespace metarig::daemon
