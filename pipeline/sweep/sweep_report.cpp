#include "pipeline/sweep/sweep_report.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <span>

#include "io/report/html.h"
#include "io/storage/files.h"
#include "pipeline/sweep/best_point.h"

namespace metarig::pipeline {
namespace {

constexpr std::size_t kMaxShownRows = 200;

std::string shown_value(const io::Json& value) {
  if (value.is_number_float()) return fmt::format("{:.4g}", value.get<double>());
  if (value.is_string()) return value;
  return value.is_null() ? "" : io::to_text(value);
}

std::string heading_of(const SweepTable& table, const std::string& column) {
  return table.units.contains(column) ? column + ", " + table.units.at(column) : column;
}

std::string series_label(const SweepPlan& plan, const io::Json& row, const std::string& x) {
  std::vector<std::string> parts;
  for (const SweepAxis& axis : plan.axes) {
    if (axis.key == x || axis.values.size() == 1) continue;
    parts.push_back(fmt::format("{} = {}", axis.key.substr(axis.key.rfind('.') + 1),
                                io::to_text(row.at(axis.key))));
  }
  return fmt::to_string(fmt::join(parts, ", "));
}

// The values at one x.
struct Readings {
  std::vector<double> values;
  double sigma = 0;  // of the last
};

void drop_empty_error_bars(io::Series& series) {
  if (std::ranges::max(series.y_error) == 0) series.y_error.clear();
}

io::Series averaged_series(const std::string& label, const std::map<double, Readings>& samples) {
  io::Series series{.label = label, .mark = io::Mark::kLineAndPoints};
  for (const auto& [x, readings] : samples) {
    const std::vector<double>& values = readings.values;
    const auto count = static_cast<double>(values.size());
    const double mean = std::accumulate(values.begin(), values.end(), 0.0) / count;
    double squares = 0;
    for (const double value : values) squares += (value - mean) * (value - mean);
    series.x.push_back(x);
    series.y.push_back(mean);
    series.y_error.push_back(count > 1 ? std::sqrt(squares / (count - 1)) : readings.sigma);
  }
  drop_empty_error_bars(series);
  return series;
}

io::html::Tone tone_of_point(const io::Json& row) {
  const std::string verdict = row.value("verdict", "");
  if (verdict == "fail" || !row.value("error", "").empty()) return io::html::Tone::kBad;
  return verdict == "warn" ? io::html::Tone::kWarning : io::html::Tone::kPlain;
}

io::Html failure_notices(const SweepPlan& plan, const SweepTable& table) {
  io::Html notices;
  const auto tell = [&](std::ptrdiff_t count, const char* what, io::html::Tone tone) {
    if (count == 0) return;
    notices +=
        io::html::notice(fmt::format("{} of {} points {}.", count, table.rows.size(), what), tone);
  };
  const auto with_verdict = [&](const char* verdict) {
    return std::ranges::count_if(
        table.rows, [&](const io::Json& row) { return row.value("verdict", "") == verdict; });
  };
  tell(std::ranges::count_if(table.rows,
                             [](const io::Json& row) { return !row.value("error", "").empty(); }),
       "ended with an error", io::html::Tone::kBad);
  tell(with_verdict("fail"),
       plan.stage == "check" ? "found the calibration expired"
                             : "failed calibration, so their values cannot be trusted",
       io::html::Tone::kBad);
  tell(with_verdict("warn"), "had warnings", io::html::Tone::kWarning);
  return notices;
}

void add_references(const std::vector<PlotReference>& references, io::Plot& plot) {
  std::vector<double> all_x;
  for (const io::Series& series : plot.series) std::ranges::copy(series.x, back_inserter(all_x));
  const auto [left, right] = std::ranges::minmax(all_x);
  for (const auto& [label, x, y] : references) {
    plot.series.push_back(x ? io::Series{label, {*x}, {y}, io::Mark::kPoints}
                            : io::Series{label, {left, right}, {y, y}, io::Mark::kDashedLine});
  }
}

// The values of a grid's key that has names in place of numbers, such as a wheel's slots.
std::vector<std::string> names_along(const SweepPlan& plan, const std::string& column) {
  const auto axis = std::ranges::find(plan.axes, column, &SweepAxis::key);
  if (axis == plan.axes.end() || !std::ranges::all_of(axis->values, &io::Json::is_string))
    return {};
  return io::Json(axis->values).get<std::vector<std::string>>();
}

io::Html best_point_notice(const SweepPlan& plan, const SweepTable& table) {
  if (!plan.best) return {};
  const io::Json best = find_best_point(plan, table);
  return io::html::notice(describe_best_point(plan, best),
                          best.is_null() ? io::html::Tone::kWarning : io::html::Tone::kGood);
}

// The settings and what is plotted; results.csv has the rest.
io::Html summary_table(const SweepPlan& plan, const SweepTable& table) {
  std::vector<std::string> columns = {"point"};
  if (plan.repeats > 1) columns.emplace_back(kElapsedColumn);
  for (const SweepAxis& axis : plan.axes) columns.push_back(axis.key);
  for (const SweepPlot& plot : plan.plots) {
    for (const std::string& column : {plot.x_column, plot.y}) {
      if (!column.empty() && std::ranges::count(columns, column) == 0) columns.push_back(column);
    }
  }
  if (plan.best && std::ranges::count(columns, plan.best->column) == 0) {
    columns.push_back(plan.best->column);
  }
  if (std::ranges::count(table.columns, "verdict") > 0) columns.emplace_back("verdict");
  columns.emplace_back("error");
  std::vector<io::html::Row> rows;
  for (const io::Json& row :
       std::span(table.rows).first(std::min(table.rows.size(), kMaxShownRows))) {
    io::html::Row& cells = rows.emplace_back();
    for (const std::string& column : columns) {
      std::string text = shown_value(row.value(column, io::Json()));
      if (const io::Json sigma = row.value(sigma_column(column), io::Json()); sigma.is_number()) {
        text += fmt::format(" ± {:.2g}", sigma.get<double>());
      }
      const bool judges = !text.empty() && (column == "verdict" || column == "error");
      cells.push_back({text, judges ? tone_of_point(row) : io::html::Tone::kPlain});
    }
  }
  for (std::string& column : columns) column = heading_of(table, column);
  return io::html::table(columns, std::string(columns.size() - 1, 'r') + 'l', rows);
}

}  // namespace

io::Plot make_plot(const SweepPlan& plan, const SweepTable& table, const SweepPlot& wanted) {
  const std::string& x_column = wanted.x_column.empty() ? wanted.x : wanted.x_column;
  std::vector<std::string> labels;  // in the grid's order
  std::map<std::string, std::map<double, Readings>> samples;
  io::Series failed{.label = plan.stage == "check" ? "calibration expired" : "failed calibration",
                    .mark = io::Mark::kPoints};
  const std::vector<std::string> names = names_along(plan, x_column);
  for (const io::Json& row : table.rows) {
    io::Json x = row.value(x_column, io::Json());
    if (!names.empty()) x = std::ranges::find(names, x.get<std::string>()) - names.begin();
    const io::Json y = row.value(wanted.y, io::Json());
    if (!x.is_number() || !y.is_number()) continue;
    const io::Json stated = row.value(sigma_column(wanted.y), io::Json());
    const double sigma = stated.is_number() ? stated.get<double>() : 0;
    if (row.value("verdict", "") == "fail") {
      failed.x.push_back(x);
      failed.y.push_back(y);
      failed.y_error.push_back(sigma);
      continue;
    }
    const std::string label = series_label(plan, row, wanted.x);
    if (!samples.contains(label)) labels.push_back(label);
    Readings& readings = samples[label][x.get<double>()];
    readings.values.push_back(y);
    readings.sigma = sigma;
  }
  io::Plot plot{.title = plan.name + (plan.simulated ? " (simulated)" : ""),
                .x_label = x_column,
                .y_label = heading_of(table, wanted.y),
                .log_x = wanted.log_x && names.empty(),
                .log_y = wanted.log_y,
                .x_names = names};
  for (const auto& label : labels) plot.series.push_back(averaged_series(label, samples[label]));
  if (!failed.x.empty()) {
    drop_empty_error_bars(failed);
    plot.series.push_back(failed);
  }
  if (!plot.series.empty()) add_references(wanted.references, plot);
  return plot;
}

void write_sweep_report(const SweepPlan& plan, const SweepTable& table,
                        const std::filesystem::path& folder) {
  io::write_atomically(folder / "results.csv", to_csv(table));
  io::Html charts;
  for (std::size_t i = 0; i < plan.plots.size(); ++i) {
    const io::Plot plot = make_plot(plan, table, plan.plots[i]);
    if (plot.series.empty()) {
      charts += io::html::notice(fmt::format("No point has a number for {}.", plot.y_label),
                                 io::html::Tone::kWarning);
      continue;
    }
    const std::string svg = io::to_svg(plot);
    io::write_atomically(folder / fmt::format("plot-{}.svg", i + 1), svg);
    charts += io::html::chart(svg);
  }
  const std::span useful(table.columns.begin(),
                         std::ranges::find_if(table.columns, is_spectrum_column));
  const io::Html more = io::html::details("The columns of results.csv, which has every point",
                                          fmt::to_string(fmt::join(useful, "\n")));
  io::write_atomically(
      folder / "report.html",
      io::html::page(
          plan.name,
          fmt::format("Sweep of {} on a {} rig: {} of {} points", plan.stage,
                      plan.simulated ? "simulated" : "real", table.rows.size(), plan.size()),
          failure_notices(plan, table) + best_point_notice(plan, table) +
              io::html::section("Plots", io::html::grid(2, charts)) +
              io::html::section("Points", summary_table(plan, table) + more)));
}

}  // namespace metarig::pipeline
