#include "pipeline/sweep/sweep.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "calibration/capture/capture.h"
#include "drivers/device_error.h"
#include "io/storage/files.h"
#include "io/storage/hash.h"
#include "io/storage/provenance.h"
#include "io/text/number_text.h"
#include "pipeline/output_guard.h"
#include "pipeline/sweep/best_point.h"
#include "pipeline/sweep/point_stages.h"
#include "pipeline/sweep/released_points.h"
#include "pipeline/sweep/sweep_report.h"

namespace metarig::pipeline {
namespace {

constexpr int kSweepFormatVersion = 1;
constexpr int kMaxShards = 1'000'000;
// A sweep that runs all night can be looked at on the way.
constexpr io::Seconds kReportInterval{30};

// The output folder of one plan. Shards share it, each writing its own points.
class SweepFolder {
 public:
  SweepFolder(const SweepPlan& plan, std::filesystem::path root)
      : plan_(plan),
        root_(std::move(root)),
        fingerprint_(fingerprint_of(plan)),
        released_fingerprint_(released_fingerprint(plan)) {}

  // Named after its settings and not its index, so that a grid can grow.
  std::filesystem::path folder_of(const SweepPoint& point) const {
    return root_ / "points" /
           fmt::format("{}-{}", io::sha256(io::to_text(point.values)).substr(0, 12), point.repeat);
  }

  void save(const PointOutcome& outcome) const {
    io::write_json(folder_of(outcome.point) / "point.json",
                   {{"format_version", kSweepFormatVersion},
                    {"fingerprint", fingerprint_},
                    {"values", outcome.point.values},
                    {"repeat", outcome.point.repeat},
                    {"result", outcome.result},
                    {"error", outcome.error}});
  }

  std::vector<PointOutcome> finished() const {
    std::vector<PointOutcome> outcomes;
    for (int index = 0; index < plan_.size(); ++index) {
      const SweepPoint point = plan_.point(index);
      const auto file = folder_of(point) / "point.json";
      if (!exists(file)) continue;
      const io::Json record = io::read_stored_json(file, kSweepFormatVersion);
      const std::string stored = record.value("fingerprint", "");
      if (stored != fingerprint_ && stored != released_fingerprint_) continue;
      outcomes.push_back({point, record.at("result"), record.at("error")});
    }
    return outcomes;
  }

  io::Json report() const {
    // Writers of this file take turns, so the last shard to get here sees every point.
    io::AtomicFile summary_file(root_ / "sweep.json");
    const std::vector<PointOutcome> outcomes = finished();
    // A bridge says whether it is simulated only when it runs.
    SweepPlan labelled = plan_;
    labelled.simulated |= std::ranges::any_of(outcomes, [](const PointOutcome& outcome) {
      return outcome.result.is_object() && outcome.result.value("simulated", false);
    });
    const SweepTable table = tabulate(labelled, outcomes);
    write_sweep_report(labelled, table, root_);
    io::Json summary = {{"name", plan_.name},
                        {"simulated", labelled.simulated},
                        {"points", plan_.size()},
                        {"finished", outcomes.size()},
                        {"failed", std::ranges::count_if(outcomes, &PointOutcome::failed)},
                        {"results", (root_ / "results.csv").string()}};
    for (const char* verdict : {"pass", "warn", "fail"}) {
      summary["verdicts"][verdict] = std::ranges::count(outcomes, verdict, &PointOutcome::verdict);
    }
    if (plan_.best) summary["best"] = find_best_point(plan_, table);
    io::Json stored = summary;
    stored["format_version"] = kSweepFormatVersion;
    stored["units"] = table.units;
    stored["provenance"] = io::provenance(plan_.rig_at(io::Json::object()).settings.to_json(),
                                          plan_.rig.seed.value_or(0), {{"plan", fingerprint_}});
    summary_file.append(io::to_text(stored, 2) + "\n");
    summary_file.commit();
    return summary;
  }

 private:
  const SweepPlan& plan_;
  std::filesystem::path root_;
  std::string fingerprint_;
  std::string released_fingerprint_;
};

PointOutcome attempt_point(const SweepPlan& plan, const SweepPoint& point, const PointPlace& place,
                           const calibration::CaptureOptions& limits, const Context& context) {
  spdlog::info("point {} of {}: {}", point.index + 1, plan.size(), io::to_text(point.values));
  const auto require_room = [&] { calibration::require_disk_space(place.cache, limits); };
  const auto failed = [&](const io::Error& error) -> PointOutcome {
    spdlog::warn("point {} failed: {}", point.index + 1, error.what());
    return {point, nullptr, error.what()};
  };
  require_room();
  try {
    return {point, measure_point(plan, point, place, context)};
  } catch (const io::Cancelled&) {
    throw;
  } catch (const WouldRemeasure&) {
    throw;
  } catch (const drivers::DeviceError&) {
    throw;
  } catch (const io::NeedsAttention& error) {
    // Nobody can mend a simulated bench, which would stop the sweep at this point for ever.
    if (plan.physical) throw;
    require_room();
    return failed(error);
  } catch (const io::Error& error) {
    return failed(error);
  }
}

io::Seconds time_of(const PointOutcome& outcome) {
  const bool timed = outcome.result.contains("unix_time_s");
  return timed ? io::Seconds(outcome.result["unix_time_s"].get<double>()) : io::unix_time();
}

}  // namespace

Shard Shard::parse(std::string_view text) {
  const auto slash = text.find('/');
  const auto number = [](std::string_view digits) {
    return io::number_from<int>(digits).value_or(-1);
  };
  const Shard shard{number(text.substr(0, slash)), number(text.substr(slash + 1))};
  if (shard.index < 0 || shard.index >= shard.count || shard.count > kMaxShards) {
    throw io::InputError("--shard {}: write it as i/n, with i from 0 to n - 1", text);
  }
  return shard;
}

io::Json run_sweep(const SweepPlan& plan, const SweepRequest& request, const Context& context) {
  const Shard& shard = request.shard;
  if (shard.count > 1 && plan.physical) {
    throw io::InputError("--shard: only a simulated rig can be in several places at once");
  }
  const bool stays = plan.best && plan.best->stay;
  if (shard.count > 1 && stays) {
    throw io::InputError("--shard: best.stay needs all points, so it cannot go with shards");
  }
  io::require_writable(request.out / "results.csv");
  const SweepFolder folder(plan, request.out);
  const calibration::CaptureOptions limits = plan.rig_at(plan.point(0).values).capture;
  const int share = (plan.size() - shard.index + shard.count - 1) / shard.count;
  int done = 0;
  // Points, not their stages' steps, are what tells the time left.
  const Context quiet{io::Progress([&](const io::Step&) {
                        context.progress.report("sweep", done, share);
                        return true;
                      }),
                      context.open_rig};
  PointPlace place{.cache = request.out / "cache",
                   .measurements = request.out / "measurements",
                   .remeasure = request.remeasure};
  io::Seconds next_round{0};
  io::Seconds reported{0};
  bool columns_checked = false;
  std::vector<std::string> errors;
  try {
    for (; done < share; ++done) {
      context.progress.report("sweep", done, share);
      const SweepPoint point = plan.point(shard.index + done * shard.count);
      const bool opens_round = point.index % plan.grid_size() == 0;
      place.folder = folder.folder_of(point);
      place.not_before_unix = opens_round ? next_round : io::Seconds(0);
      const PointOutcome outcome = attempt_point(plan, point, place, limits, quiet);
      folder.save(outcome);
      if (!outcome.error.empty()) errors.push_back(outcome.error);
      if (opens_round) next_round = plan.interval + time_of(outcome);
      if (shard.count == 1 && io::unix_time() - reported > kReportInterval) {
        folder.report();
        reported = io::unix_time();
      }
      if (outcome.error.empty() && outcome.verdict() != "fail" &&
          !std::exchange(columns_checked, true)) {
        check_plotted_columns(plan, outcome);
      }
    }
  } catch (const io::Cancelled&) {
    if (done > 0) folder.report();
    throw;
  }
  context.progress.report("sweep", done, share);
  io::Json summary = folder.report();
  if (std::ssize(errors) == plan.size()) throw io::Error("every point failed: {}", errors.front());
  if (stays && !summary["best"].is_null()) {
    summary["positions"] = go_to_best_point(plan, summary["best"], context);
  }
  return summary;
}

io::Json merge_sweep(const SweepPlan& plan, const std::filesystem::path& out) {
  constexpr std::size_t kMostNamed = 20;
  const SweepFolder folder(plan, out);
  std::vector<int> missing(plan.size());
  std::iota(missing.begin(), missing.end(), 0);
  for (const PointOutcome& outcome : folder.finished()) std::erase(missing, outcome.point.index);
  if (missing.empty()) return folder.report();
  throw io::Error("{}: {} of {} points are unfinished or from other settings: {}{}", out.string(),
                  missing.size(), plan.size(),
                  fmt::join(std::span(missing).first(std::min(missing.size(), kMostNamed)), ", "),
                  missing.size() > kMostNamed ? ", …" : "");
}

}  // namespace metarig::pipeline
