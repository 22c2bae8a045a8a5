#include "daemon/api.h"

#include <limits>
#include <sstream>

#include "daemon/folder_listing.h"
#include "daemon/jobs/admission.h"
#include "daemon/jobs/job_keys.h"
#include "io/config/key_pages.h"
#include "io/storage/provenance.h"
#include "io/text/number_text.h"
#include "pipeline/axes/focus_stage.h"
#include "pipeline/report/report.h"

namespace metarig::daemon {
namespace {

constexpr int kMaxRequestDepth = 8;
constexpr int kUsualListLength = 100;
constexpr int kMaxListLength = 1000;
constexpr JobId kLargestJobId = std::numeric_limits<JobId>::max();

std::int64_t whole_number(const std::string& text, std::string_view name, std::int64_t max) {
  const std::int64_t value = io::number_from<std::int64_t>(text).value_or(0);
  if (value < 1 || value > max) {
    throw io::InputError("{}: must be a whole number from 1 to {}", name, max);
  }
  return value;
}

JobId job_id(const std::string& text) { return whole_number(text, "id", kLargestJobId); }

int list_length(const http::Request& request) {
  const std::string limit = request.query("limit");
  return limit.empty() ? kUsualListLength : whole_number(limit, "limit", kMaxListLength);
}

io::Json parse_body(const http::Request& request) {
  const auto shallow = [](int depth, io::Json::parse_event_t, io::Json&) {
    if (depth > kMaxRequestDepth) throw io::InputError("the body nests over {} deep", depth - 1);
    return true;
  };
  try {
    return io::Json::parse(request.body, shallow);
  } catch (const io::Json::exception& error) {
    throw io::InputError("the body is not JSON: {}", error.what());
  }
}

// The running job comes with its progress.
io::Json describe_job(const Job& job, const io::Json& activity) {
  io::Json description = job;
  const io::Json& running = activity.at("job");
  const bool live =
      job.state == JobState::kRunning && running.is_object() && running["id"] == job.id;
  description["progress"] = live ? running["progress"] : io::Json();
  return description;
}

http::Response job_response(const Api& api, const Job& job, int status = http::kOk) {
  return http::json_response(describe_job(job, api.queue.activity().to_json()), status);
}

http::Response submit_job(const Api& api, const http::Request& request) {
  const io::Json wish = parse_body(request);
  const Job job = api.queue.submit([&](JobId id, const std::vector<Job>& ahead) {
    return admit(wish, id, ahead, api.state, api.rig);
  });
  return job_response(api, job, http::kCreated);
}

http::Response list_jobs(const Api& api, const http::Request& request) {
  const std::string before = request.query("before");
  const io::Json activity = api.queue.activity().to_json();
  io::Json jobs = io::Json::array();
  for (const Job& job :
       api.queue.latest(list_length(request), before.empty() ? kLargestJobId : job_id(before),
                        request.query("without"))) {
    jobs.push_back(describe_job(job, activity));
  }
  return http::json_response({{"jobs", jobs}});
}

std::set<std::string> chosen_topics(const http::Request& request) {
  const std::set<std::string> known = {"frame", "job", "log", "status"};
  std::set<std::string> chosen;
  std::istringstream list(request.query("topics"));
  for (std::string topic; std::getline(list, topic, ',');) {
    if (!known.contains(topic)) throw io::InputError("topics: must be of frame, job, log, status");
    chosen.insert(topic);
  }
  return chosen.empty() ? known : chosen;
}

http::Response follow_events(const Api& api, const http::Request& request) {
  http::Stream stream = api.events.follow(chosen_topics(request));
  return {.headers = {{"content-type", "text/event-stream"}}, .stream = std::move(stream)};
}

http::Response list_updates(const Api& api, const http::Request& request) {
  const std::string after = request.query("after");
  const std::int64_t position = after.empty() ? 0 : whole_number(after, "after", kLargestJobId);
  std::string body = api.events.since(chosen_topics(request), position);
  return {.headers = {{"content-type", "application/json"}}, .body = std::move(body)};
}

http::Response raw_frame(const Api& api, const http::Request& request) {
  const std::string number = request.query("number");
  const auto snapshot =
      number.empty() ? api.monitor.snapshot()
                     : api.monitor.view().previewed(whole_number(number, "number", kLargestJobId));
  if (!snapshot) {
    return http::error_response(http::kNotFound, number.empty()
                                                     ? "no frame has been taken yet"
                                                     : "the daemon no longer has that frame");
  }
  return {.headers = {{"content-type", "image/x-portable-graymap"}},
          .body = encode_pgm(snapshot->frame.pixels)};
}

http::Response answer_question(const Api& api, const http::Request& request) {
  const io::Config body = io::Config::from_json(parse_body(request), "the body");
  const int number = body.integer("number", std::nullopt, {1});
  const std::string value = body.text("value", "");
  body.reject_unknown_keys();
  if (api.monitor.attendant().answer(number, value)) return http::json_response(io::Json::object());
  throw QueueConflict("question {} is not open; the status has the one that is", number);
}

http::Response stored_file(const Api& api, const std::string& name) {
  const auto file = api.state.servable(name);
  if (!file) return http::error_response(http::kNotFound, "no such file in the state folder");
  return {.headers = {{"content-type", http::content_type_of(*file)},
                      {"content-security-policy", "sandbox"}},
          .file = *file};
}

// Wherever the job's `out` lies. A calibration's report is made when it is asked for.
http::Response job_report(const Api& api, const Job& job) {
  http::Response page{.headers = {{"content-type", http::content_type_of("report.html")},
                                  {"content-security-policy", "sandbox"}}};
  std::error_code error;
  const auto written = job.kind() == "focus" ? job.out() / pipeline::kFocusPage
                                             : pipeline::RunFolder{job.out()}.report_html();
  if (job.kind() == "calibrate" && job.result.contains("file")) {
    page.body = pipeline::calibration_report(job.result["file"].get<std::string>(),
                                             job.request.at("mask").get<std::string>());
  } else if (!job.out().empty() && is_regular_file(symlink_status(written, error)) &&
             !api.state.is_private(written)) {
    page.file = written;
  } else {
    return http::error_response(http::kNotFound, fmt::format("job {} has no report yet", job.id));
  }
  return page;
}

http::Response key_reference() {
  static const io::Json keys = io::keys_as_json(io::collect_keys(key_sources_with_jobs()));
  return http::json_response(keys);
}

}  // namespace

io::Json Api::status() const {
  std::error_code unknown;
  const auto disk = std::filesystem::space(state.root(), unknown);
  io::Json status = queue.activity().to_json();
  status.update({{"version", io::product_version()},
                 {"uptime_s", io::Seconds(std::chrono::steady_clock::now() - began).count()},
                 {"rig", rig.file.string()},
                 {"simulated", simulated || monitor.simulated()},
                 {"state_folder", state.root().string()},
                 {"disk_free_mb", unknown ? 0 : disk.available / 1'000'000},
                 {"devices", monitor.status()},
                 {"question", monitor.attendant().question()},
                 {"view", monitor.view().status()}});
  return status;
}

std::vector<Route> Api::routes() const {
  using Request = const http::Request&;
  using Parameter = const std::string&;
  using http::json_response;
  const auto on_job = [this](Job (JobQueue::*action)(JobId)) {
    return [this, action](Request, Parameter id) {
      return job_response(*this, (queue.*action)(job_id(id)));
    };
  };
  return {
      {"GET", "/status", [this](Request, Parameter) { return json_response(status()); }},
      {"GET", "/jobs", [this](Request request, Parameter) { return list_jobs(*this, request); }},
      {"POST", "/jobs", [this](Request request, Parameter) { return submit_job(*this, request); }},
      {"GET", "/jobs/{id}", on_job(&JobQueue::find)},
      {"POST", "/jobs/{id}/pause", on_job(&JobQueue::pause)},
      {"POST", "/jobs/{id}/resume", on_job(&JobQueue::resume)},
      {"POST", "/jobs/{id}/cancel", on_job(&JobQueue::cancel)},
      {"GET", "/jobs/{id}/files",
       [this](Request, Parameter id) {
         return json_response({{"files", state.files_of(queue.find(job_id(id)))}});
       }},
      {"GET", "/jobs/{id}/report",
       [this](Request, Parameter id) { return job_report(*this, queue.find(job_id(id))); }},
      {"GET", "/folder",
       [](Request request, Parameter) {
         return json_response(list_folder_near(request.query("path")));
       }},
      {"GET", "/files/{path}",
       [this](Request, Parameter name) { return stored_file(*this, name); }},
      {"GET", "/calibrations",
       [this](Request request, Parameter) {
         return json_response({{"calibrations", store.measurements(list_length(request))}});
       }},
      {"GET", "/frame", [this](Request request, Parameter) { return raw_frame(*this, request); }},
      {"POST", "/view/extend",
       [this](Request, Parameter) {
         monitor.view().extend();
         return json_response(monitor.view().status());
       }},
      {"POST", "/live/answer",
       [this](Request request, Parameter) { return answer_question(*this, request); }},
      {"GET", "/tiles",
       [this](Request, Parameter) {
         return json_response({{"tiles", monitor.view().tiles()}});
       }},
      {"GET", "/events",
       [this](Request request, Parameter) { return follow_events(*this, request); }},
      {"GET", "/updates",
       [this](Request request, Parameter) { return list_updates(*this, request); }},
      {"GET", "/keys", [](Request, Parameter) { return key_reference(); }},
      {"GET", "/openapi.json", [](Request, Parameter) { return asset_response("openapi.json"); }}};
}

}  // namespace metarig::daemon
