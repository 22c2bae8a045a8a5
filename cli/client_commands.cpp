#include <thread>

#include "cli/commands.h"
#include "cli/printable.h"
#include "daemon/client.h"
#include "daemon/jobs/job.h"

namespace metarig::cli {
namespace {

constexpr std::chrono::milliseconds kJobPoll{200};

std::string job_line(const io::Json& job) {
  std::string detail = printable(job.at("message"));
  if (const io::Json& step = job.at("progress"); step.is_object() && step["total"] > 0) {
    detail = fmt::format("{} {}/{}", printable(step["stage"]), step["done"].get<std::int64_t>(),
                         step["total"].get<std::int64_t>());
  }
  if (job.at("stopping").is_string()) detail = "about to be " + printable(job["stopping"]);
  if (job.at("state") == "succeeded") detail = printable(job.at("request").value("out", ""));
  const std::string name = printable(job.at("name"));
  return fmt::format("{:>5}  {:<9}  {:<9}  {}{}{}\n", job.at("id").get<daemon::JobId>(),
                     printable(job.at("kind")), printable(job.at("state")), name,
                     name.empty() || detail.empty() ? "" : ": ", detail);
}

std::string job_route(const Arguments& arguments) {
  return fmt::format("/jobs/{}", *arguments.integer("ID", {1}));
}

io::Json wait_for_job(const daemon::Client& client, io::Json job, const io::Progress& progress) {
  const std::string route = fmt::format("/jobs/{}", job.at("id").get<daemon::JobId>());
  while (job.at("state") == "queued" || job.at("state") == "running") {
    if (const io::Json& step = job.at("progress"); step.is_object() && step["total"] > 0) {
      try {
        progress.report(step["stage"].get<std::string>(), step["done"], step["total"]);
      } catch (const io::Cancelled&) {
        throw io::Error("stopped waiting; job {} goes on", job["id"].get<daemon::JobId>());
      }
    }
    std::this_thread::sleep_for(kJobPoll);
    job = client.get(route);
  }
  return job;
}

// The daemon has a working folder of its own.
std::string with_absolute_value(const std::string& assignment) {
  io::Config parsed;
  parsed.set(assignment);
  const io::Json leaves = parsed.to_json().flatten();
  if (leaves.size() != 1 || !leaves.front().is_string()) return assignment;
  const std::string key = assignment.substr(0, assignment.find('='));
  const std::filesystem::path value = leaves.front();
  const bool is_input = key == "data.path" || (key.starts_with("inputs.") && key != "inputs.split");
  std::error_code not_a_name;
  if (value.empty() || !(is_input || is_regular_file(value, not_a_name))) return assignment;
  return key + "=" + io::to_text(absolute(value));
}

Outcome submit(const Arguments& arguments) {
  io::Config keys;
  for (const std::string& assignment : arguments.values.at("KEYS")) keys.set(assignment);
  io::Json request = daemon::with_absolute_paths(keys.to_json());
  request["kind"] = arguments.text("KIND");
  if (arguments.has("--name")) request["name"] = arguments.text("--name");
  for (const std::string& assignment : arguments.overrides) {
    request["set"].push_back(with_absolute_value(assignment));
  }
  if (arguments.seed) request["seed"] = *arguments.seed;

  const daemon::Client client(arguments.path("--state"));
  io::Json job = client.post("/jobs", request);
  if (!arguments.has("--wait")) return {job, job_line(job)};
  job = wait_for_job(client, job, arguments.context.progress);
  return {job, job_line(job), job.at("state") == "succeeded"};
}

Outcome list_jobs(const Arguments& arguments) {
  const daemon::Client client(arguments.path("--state"));
  if (arguments.has("ID")) {
    const io::Json job = client.get(job_route(arguments));
    return {job, io::to_text(job, 2)};
  }
  const io::Json list =
      client.get(fmt::format("/jobs?limit={}", arguments.integer("--limit", {1}).value_or(20)));
  std::string lines;
  for (const io::Json& job : list.at("jobs")) lines.insert(0, job_line(job));
  return {list, lines.empty() ? "no jobs yet" : lines};
}

}  // namespace

Commands client_commands() {
  const Parameter state{"--state", "The daemon's state folder"};
  const auto control = [&](const std::string& action, const std::string& summary) {
    return Command{action,
                   summary,
                   {{"ID", "The job's number"}, state},
                   [action](const Arguments& arguments) -> Outcome {
                     const io::Json job = daemon::Client(arguments.path("--state"))
                                              .post(job_route(arguments) + "/" + action, nullptr);
                     return {job, job_line(job)};
                   }};
  };
  return {{"submit",
           "Queue a job on a daemon",
           {{"KIND",
             "design, calibrate, check, capture, train, finetune, evaluate, run, sweep, "
             "show, exposure or grab"},
            {"KEYS", "key=value: the job's own keys, such as mask=mask.h5", Need::kRepeated},
            state,
            {"--name", "A name to know the job by", Need::kOptional},
            {"--wait", "Return when the job has ended or is paused", Need::kFlag}},
           submit},
          {"jobs",
           "List a daemon's latest jobs, or show one",
           {{"ID", "The job's number", Need::kOptional},
            state,
            {"--limit", "How many to list; by default 20", Need::kOptional}},
           list_jobs},
          control("pause", "Pause a job at its next safe point"),
          control("resume", "Queue a paused job again"),
          control("cancel", "End a job for good")};
}

}  // namespace metarig::cli
