#include "pipeline/sweep/plan.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "io/config/written_path.h"
#include "io/error.h"
#include "io/text/text.h"
#include "pipeline/capture_selection.h"
#include "pipeline/rig_keys.h"
#include "pipeline/sweep/axis_keys.h"

namespace metarig::pipeline {
namespace {

constexpr std::array<std::string_view, 9> kSweepKeys = {"name", "stage",  "rig",  "inputs", "set",
                                                        "grid", "repeat", "plot", "best"};
constexpr int kMaxRandomKernels = 256;
constexpr std::size_t kMaxSweepAxes = 32;
constexpr std::size_t kMaxSweepPlots = 32;
constexpr double kLongestIntervalS = 7 * 24 * 3600;

bool is_sweep_key(std::string_view assignment) {
  const std::string_view top = io::trim(assignment.substr(0, assignment.find_first_of(".=")));
  return std::ranges::count(kSweepKeys, top) > 0;
}

// Calls visit(table, key, dotted key) for each value, whether its dots were quoted or not.
template <typename Visit>
void for_each_setting(const io::Config& table, const std::string& prefix, const Visit& visit) {
  for (const std::string& key : table.keys()) {
    if (table.raw(key).is_object()) {
      for_each_setting(table.table(key), prefix + key + ".", visit);
    } else {
      visit(table, key, prefix + key);
    }
  }
}

// Text that names a file beside the sweep file must still find it from the working folder.
io::Json anchored(io::Json value, const std::filesystem::path& sweep_file) {
  if (value.is_structured()) {
    for (io::Json& item : value) item = anchored(item, sweep_file);
  }
  if (!value.is_string()) return value;
  const std::string name = value.get<std::string>();
  if (name.find_first_of("./\\") == std::string::npos || !io::written_path_fault(name).empty()) {
    return value;
  }
  std::error_code not_a_name;
  const auto file = absolute(sweep_file).parent_path() / io::written_path(name);
  return exists(file, not_a_name) ? io::Json(file.lexically_normal().string()) : value;
}

// JSON's texts and finite numbers are TOML too.
std::string as_toml(const io::Json& value) {
  if (value.is_number_float() && !std::isfinite(value.get<double>())) {
    return fmt::to_string(value.get<double>());
  }
  if (!value.is_structured()) return io::to_text(value);
  std::vector<std::string> parts;
  for (const auto& [key, item] : value.items()) {
    parts.push_back((value.is_object() ? io::to_text(key) + "=" : "") + as_toml(item));
  }
  return value.is_object() ? fmt::format("{{{}}}", fmt::join(parts, ","))
                           : fmt::format("[{}]", fmt::join(parts, ","));
}

std::string assignment_of(const std::string& key, const io::Json& value) {
  return key + "=" + as_toml(value);
}

std::vector<std::string> overrides_with(const SweepPlan& plan, const io::Json& values) {
  std::vector<std::string> overrides = plan.rig.overrides;
  for (const auto& [key, value] : values.items()) overrides.push_back(assignment_of(key, value));
  return overrides;
}

SweepInputs read_sweep_inputs(const io::Config& table, const std::string& stage) {
  SweepInputs inputs;
  if (stage == "run") {
    table.text("experiment", std::nullopt);
    inputs.experiment = {
        .file = *table.path("experiment", "This is the experiment file to run."),
        .data = table.path("data", "This is the data set that replaces the experiment's own."),
        .smoke = table.flag(
            "smoke", false,
            "This says whether a run uses only a small sample, to see that everything works.")};
    inputs.all_digital_only = table.flag("all_digital_only", false,
                                         "This says whether a run trains and scores only the "
                                         "all-digital control, to compare shapes for it.");
    return inputs;
  }
  inputs.kernels =
      table.path("kernels",
                 "This is the file with the kernels to design a mask for. Default: required, "
                 "unless there is a mask, `random_kernels` or an experiment.");
  inputs.random_kernels =
      table.integer("random_kernels", 0, {0, kMaxRandomKernels},
                    "Without a file of kernels, the mask is designed for this many random ones.");
  if (stage != "design")
    inputs.mask = table.path(
        "mask", "The mask to use, which a real rig must be given. Default: one is designed.");
  if (stage != "calibrate" && stage != "grab")
    inputs.calibration = table.path("calibration",
                                    "The calibration to check, to capture with, or to design "
                                    "through. Default: one is measured where it is needed.");
  if (stage == "grab") inputs.grab = read_grab_picture(table);
  if (stage == "focus") inputs.focus = read_focus_search(table);
  if (stage == "capture") inputs.capture = read_capture_selection(table);
  if (!inputs.mask && !inputs.kernels && inputs.random_kernels == 0) {
    table.reject("kernels", "is required, unless random_kernels or a mask is given");
  }
  return inputs;
}

void read_grid(const io::Config& grid, const std::filesystem::path& file, SweepPlan& plan) {
  std::int64_t size = plan.repeats;
  for_each_setting(grid, "", [&](const io::Config& table, const auto& key, const auto& dotted) {
    const io::Json list = table.raw(key);
    if (!list.is_array() || list.empty() || std::ssize(list) > kMaxAxisValues) {
      table.reject(key, fmt::format("must be a list of 1 to {} values", kMaxAxisValues));
    }
    if (plan.axes.size() == kMaxSweepAxes) {
      table.reject(key, fmt::format("takes the grid past its limit of {} keys", kMaxSweepAxes));
    }
    if (std::ranges::count(plan.axes, dotted, &SweepAxis::key) > 0) {
      table.reject(key, "is in the grid twice");
    }
    if (plan.rig.seed &&
        (dotted == "seed" || dotted == "design.seed" || dotted == "calibration.seed")) {
      table.reject(key, "would have no effect, as --seed replaces it; leave that out");
    }
    size *= std::ssize(list);
    if (size > kMaxSweepPoints) {
      table.reject(key,
                   fmt::format("takes the sweep past its limit of {} points", kMaxSweepPoints));
    }
    SweepAxis& axis = plan.axes.emplace_back(SweepAxis{dotted});
    for (const io::Json& value : list) {
      if (std::count(list.begin(), list.end(), value) > 1) table.reject(key, "has a value twice");
      axis.values.push_back(anchored(value, file));
    }
  });
}

void try_grid(const io::Config& grid, const SweepPlan& plan) {
  auto axis = plan.axes.begin();
  for_each_setting(grid, "", [&](const io::Config& table, const auto& key, const auto&) {
    io::Json values = plan.point(0).values;
    for (const io::Json& value : axis->values) {
      values[axis->key] = value;
      bool reaches = true;
      try {
        const RigSetup rig = plan.rig_at(values);
        reaches = !is_rig_key(axis->key) || reaches_rig(rig, axis->key);
      } catch (const io::InputError& error) {
        // The fault may lie with another axis, or with the rig file.
        const bool own = std::string_view(error.what()).find(axis->key) != std::string_view::npos;
        if (own) table.reject(key, error.what());
        throw io::InputError("{}: {}", grid.origin(), error.what());
      }
      if (!reaches) {
        table.reject(key,
                     "would have no effect, as this rig's back-end does not read it; every point "
                     "would be the same");
      }
    }
    if (const std::string cause = why_axis_key_is_idle(plan, *axis); !cause.empty()) {
      table.reject(key, "would have no effect, as " + cause);
    }
    ++axis;
  });
}

std::vector<std::string> plottable_axes(const SweepPlan& plan) {
  std::vector<std::string> keys;
  for (const SweepAxis& axis : plan.axes) {
    if (std::ranges::all_of(axis.values, &io::Json::is_number) ||
        std::ranges::all_of(axis.values, &io::Json::is_string)) {
      keys.push_back(axis.key);
    }
  }
  if (plan.repeats > 1) keys.emplace_back(kElapsedColumn);
  return keys;
}

std::vector<SweepPlot> read_plots(const io::Config& file, const SweepPlan& plan) {
  std::vector<SweepPlot> plots;
  for (const io::Config& table :
       file.tables("plot",
                   "Each such table draws one plot. The grid's other keys make its curves, and "
                   "repeats make its error bars.")) {
    plots.push_back(
        {table.choice(
             "x", std::nullopt, plottable_axes(plan),
             "What runs along the x axis. Values: a key of the grid that has numbers or names, or "
             "\"elapsed_s\" with repeats."),
         table.text("y", std::nullopt, "The column of the results that runs up the y axis."),
         table.flag("log_x", false, "Whether the x axis is logarithmic."),
         table.flag("log_y", false, "Whether the y axis is logarithmic."),
         table.text("x_column", "",
                    "A column of the results that places the points along x. Default: the values "
                    "of `plot.x`.")});
    for (const io::Config& reference : table.tables(
             "reference",
             "Each such table adds a result from elsewhere to the plot, for comparison.")) {
      plots.back().references.push_back(
          {reference.text("label", std::nullopt, "This is the name of the result in the plot."),
           reference.has("x")
               ? std::optional(reference.number(
                     "x", {}, {},
                     "This is the result's place along x. Default: a line across the whole plot."))
               : std::nullopt,
           reference.number("y", {}, {}, "This is the result's value.")});
    }
  }
  if (plots.size() > kMaxSweepPlots) {
    file.reject("plot", fmt::format("at most {} plots are drawn", kMaxSweepPlots));
  }
  return plots;
}

void read_repeats(const io::Config& table, SweepPlan& plan) {
  plan.repeats = table.integer("count", 1, {1, kMaxSweepPoints},
                               "The number of times that the whole grid is measured, for "
                               "any stage but `design` and `run`.");
  plan.interval = table.duration("every_s", io::Seconds(0), {0, kLongestIntervalS},
                                 "This is the time from the start of one round to the next; a "
                                 "simulated bench is aged by it without waiting.");
  if (plan.repeats > 1 && (plan.stage == "design" || plan.stage == "run")) {
    table.reject("count", "design and run do not repeat; put a seed in the grid");
  }
}

std::optional<SweepGoal> read_goal(const io::Config& file) {
  const io::Config table = file.table("best", "This table has the sweep name its best point.");
  const std::string highest = table.text(
      "highest", "",
      "This is the column of the results that is highest at the best point. Default: none.");
  const std::string lowest = table.text(
      "lowest", "", "In place of that, this is the column that is lowest there. Default: none.");
  const bool stay = table.flag(
      "stay", false, "This says whether the axes go back to the best point when the sweep ends.");
  if (table.keys().empty()) return std::nullopt;
  table.reject_unknown_keys();
  if (highest.empty() == lowest.empty())
    file.reject("best", "needs a column as either highest or lowest");
  return SweepGoal{highest + lowest, !highest.empty(), stay};
}

}  // namespace

void SweepPlan::rename(const std::string& title) {
  if (!io::trim(title).empty()) name = title;
}

int SweepPlan::grid_size() const {
  std::size_t size = 1;
  for (const SweepAxis& axis : axes) size *= axis.values.size();
  return static_cast<int>(size);
}

SweepPoint SweepPlan::point(int index) const {
  SweepPoint point{index, index / grid_size(), io::Json::object()};
  std::size_t stride = grid_size();
  for (const SweepAxis& axis : axes) {
    stride /= axis.values.size();
    point.values[axis.key] = axis.values[index / stride % axis.values.size()];
  }
  return point;
}

RigSetup SweepPlan::rig_at(const io::Json& values) const {
  if (stage == "run") return experiment_at(values).rig;
  return load_rig({rig.file, overrides_with(*this, values), rig.seed});
}

Experiment SweepPlan::experiment_at(const io::Json& values) const {
  ExperimentSource source = inputs.experiment;
  if (!rig.file.empty()) source.rig = rig.file;
  source.overrides = overrides_with(*this, values);
  source.seed = rig.seed;
  return load_experiment(source);
}

SweepPlan load_sweep(const std::filesystem::path& file, const RigSource& rig) {
  io::Config settings = io::Config::load(file);
  for (const std::string& assignment : rig.overrides) {
    if (is_sweep_key(assignment)) settings.set(assignment);
  }
  SweepPlan plan;
  plan.name = file.stem().string();
  plan.rename(
      settings.text("name", "", "The title of the table and the plots. Default: the file's name."));
  plan.stage = settings.choice(
      "stage", std::nullopt, {"design", "calibrate", "check", "capture", "run", "grab", "focus"},
      "The stage that is measured; the stages before it are made as needed.");
  plan.rig = {.file = settings
                          .path("rig",
                                "The rig file, unless `--rig` or a daemon's rig replaces it. "
                                "Default: required, except that a run may use its experiment's.")
                          .value_or(""),
              .seed = rig.seed};
  if (!rig.file.empty()) plan.rig.file = rig.file;
  if (plan.rig.file.empty() && plan.stage != "run") {
    settings.reject("rig", "is required, here or as --rig");
  }
  for_each_setting(
      settings.table("set",
                     "This table gives a fixed value to any key of the rig file, or for a run to "
                     "any key of the experiment."),
      "", [&](const io::Config& table, const auto& key, const auto& dotted) {
        plan.rig.overrides.push_back(assignment_of(dotted, anchored(table.raw(key), file)));
      });
  std::ranges::remove_copy_if(rig.overrides, std::back_inserter(plan.rig.overrides), is_sweep_key);
  plan.inputs = read_sweep_inputs(
      settings.table("inputs", "This table names what the stage starts from."), plan.stage);
  read_repeats(
      settings.table("repeat",
                     "This table repeats the whole grid, to show how results scatter or drift."),
      plan);
  read_grid(settings.table("grid",
                           "This table gives a list of values to any key that `[set]` could have. "
                           "Every combination of the values is one point of the sweep."),
            file, plan);
  plan.plots = read_plots(settings, plan);
  plan.best = read_goal(settings);
  settings.reject_unknown_keys();

  try_grid(settings.table("grid"), plan);
  const RigSetup first = plan.rig_at(plan.point(0).values);
  const rigs::Backend& backend = first.backend;
  for (const char* name : {"set", "grid"}) {
    for_each_setting(
        settings.table(name), "",
        [&](const io::Config& table, const auto& key, const auto& dotted) {
          if (backend.devices.empty() || !defines_axis(dotted)) return;
          table.reject(
              key, "a sweep may say where a real axis goes, but only the rig file says what it is");
        });
  }
  if (plan.stage == "focus") require_possible_focus(first, plan.inputs.focus);
  if (plan.best && plan.best->stay && !moves_axes(plan)) {
    settings.table("best").reject("stay", "needs an axis in the grid, or the stage focus");
  }
  plan.simulated = backend.simulated;
  plan.physical = !backend.devices.empty() && plan.stage != "design";
  if (plan.physical && plan.stage != "run" && !plan.inputs.mask) {
    settings.table("inputs").reject("mask", "is required: a real rig's mask is already made");
  }
  return plan;
}

}  // namespace metarig::pipeline
