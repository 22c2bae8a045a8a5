#include "pipeline/sweep/table.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <array>
#include <optional>
#include <set>

#include "io/error.h"
#include "io/text/csv.h"
#include "io/text/spelling.h"
#include "io/text/text.h"

namespace metarig::pipeline {
namespace {

// Parts of a result that describe how it was reached, and would differ after an interruption.
bool is_bookkeeping(const std::string& key) {
  static const std::set<std::string> keys = {"findings",    "format_version", "ladder",  "file",
                                             "provenance",  "resumed_from",   "seconds", "stages",
                                             "unix_time_s", "recalibrated"};
  return keys.contains(key);
}

// {"a": {"b": [1]}} gives the column "a.b.0". What a calibration `measured` needs no prefix.
void add_measures(const io::Json& value, const std::string& name, io::Json& row) {
  if (!value.is_structured()) {
    if (!value.is_null()) row.emplace(name, value);
    return;
  }
  for (const auto& [key, item] : value.items()) {
    if (is_bookkeeping(key)) continue;
    if (key == "recalibrations" && item.is_array()) {
      row.emplace(key, item.size());
      continue;
    }
    const std::string column = name.empty() ? key : fmt::format("{}.{}", name, key);
    add_measures(item, column == "measured" ? "" : column, row);
  }
}

void add_uncertainties(const io::Json& result, io::Json& row) {
  constexpr double kSigmasIn95Percent = 2 * 1.96;
  if (!result.is_object()) return;
  for (const io::Json& finding : result.value("findings", io::Json::array())) {
    const io::Json sigma = finding.value("sigma", io::Json());
    if (sigma.is_number() && sigma > 0) row.emplace(sigma_column(finding.at("name")), sigma);
  }
  for (const io::Json& rung : result.value("ladder", io::Json::array())) {
    const std::array<double, 2> interval = rung.at("interval_percent");
    row.emplace(sigma_column("top1_percent." + rung.at("name").get<std::string>()),
                (interval[1] - interval[0]) / kSigmasIn95Percent);
  }
}

void add_units(const io::Json& result, SweepTable& table) {
  if (!result.contains("findings")) return;
  for (const io::Json& finding : result["findings"]) {
    const std::string unit = finding.at("unit");
    if (!unit.empty()) table.units[finding.at("name")] = unit;
  }
}

constexpr std::size_t kMostSlips = 3;

// A word too many or too few, as in "snr" for "feature_snr", still counts as a misspelling.
std::size_t slips_between(const std::string& wanted, const std::string& column) {
  const bool by_a_word = column.ends_with("_" + wanted) || column.starts_with(wanted + ".") ||
                         wanted.starts_with(column + "_");
  return std::min(io::edit_distance(wanted, column),
                  by_a_word ? kMostSlips : wanted.size() + kMostSlips);
}

// A later point may have a rung, or an uncertainty, that the first one lacks.
bool may_come_later(const std::string& name, const std::vector<std::string>& columns) {
  for (const char* rung : {".ideal_optics", ".cotrained", ".rig_corrected", ".digital_control",
                           ".random_kernels", ".all_digital", ".all_digital_total"}) {
    const bool by_rung = name.starts_with("top1_percent.") || name.starts_with("digital_macs.") ||
                         name.starts_with("total_macs.");
    if (by_rung && name.ends_with(rung)) return true;
  }
  return std::ranges::any_of(
      columns, [&](const std::string& column) { return sigma_column(column) == name; });
}

}  // namespace

std::string PointOutcome::verdict() const {
  return result.is_object() ? result.value("verdict", "") : "";
}

bool PointOutcome::failed() const {
  return !error.empty() || (verdict() == "fail" && !result.contains("holds"));
}

std::string sigma_column(const std::string& column) {
  if (column.starts_with("colours.")) return column + "_sigma";
  return std::string(column).insert(std::min(column.find('.'), column.size()), "_sigma");
}

bool is_spectrum_column(const std::string& column) { return column.starts_with("spectra."); }

void check_plotted_columns(const SweepPlan& plan, const PointOutcome& outcome) {
  const std::vector<std::string> columns = tabulate(plan, {outcome}).columns;
  const io::Json measured = outcome.result.value("measured", io::Json::object());
  std::vector<std::pair<const char*, std::string>> named;
  for (const SweepPlot& plot : plan.plots) {
    named.insert(named.end(), {{"plot.y", plot.y}, {"plot.x_column", plot.x_column}});
  }
  if (plan.best)
    named.emplace_back(plan.best->highest ? "best.highest" : "best.lowest", plan.best->column);
  for (const auto& [key, name] : named) {
    if (name.empty() || std::ranges::count(columns, name) > 0 || measured.contains(name)) continue;
    if (may_come_later(name, columns)) continue;
    const std::string wanted = io::lower_case(name.substr(0, 200));
    const auto distance = [&](const std::string& column) { return slips_between(wanted, column); };
    const std::string& nearest = *std::ranges::min_element(columns, {}, distance);
    if (distance(nearest) <= kMostSlips) {
      throw io::InputError(
          "{}: {} = \"{}\": the results have no such column; did you mean {}? The first point is "
          "kept",
          plan.name, key, name, nearest);
    }
    spdlog::warn(
        "{} = \"{}\": the first point has no such column; see results.csv for those it has", key,
        name);
  }
}

SweepTable tabulate(const SweepPlan& plan, const std::vector<PointOutcome>& outcomes) {
  SweepTable table{{"sweep", "simulated", "point", "repeat", kElapsedColumn}};
  for (const SweepAxis& axis : plan.axes) table.columns.push_back(axis.key);

  std::set<std::string> measures;
  std::optional<double> first_time;
  for (const auto& [point, result, error] : outcomes) {
    io::Json row = point.values;
    row.update({{"sweep", plan.name},
                {"simulated", plan.simulated},
                {"point", point.index},
                {"repeat", point.repeat},
                {"error", error}});
    if (!plan.physical) {
      row[kElapsedColumn] = point.repeat * plan.interval.count();
    } else if (result.contains("unix_time_s")) {
      const double time = result["unix_time_s"];
      first_time = first_time.value_or(time);
      row[kElapsedColumn] = time - *first_time;
    }
    add_measures(result, "", row);
    add_uncertainties(result, row);
    add_units(result, table);
    for (const auto& cell : row.items()) measures.insert(cell.key());
    table.rows.push_back(std::move(row));
  }
  if (measures.contains("verdict")) table.columns.emplace_back("verdict");
  for (const std::string& column : table.columns) measures.erase(column);
  measures.erase("error");
  std::ranges::remove_copy_if(measures, std::back_inserter(table.columns), is_spectrum_column);
  table.columns.emplace_back("error");
  std::ranges::copy_if(measures, std::back_inserter(table.columns), is_spectrum_column);
  return table;
}

std::string to_csv(const SweepTable& table) {
  std::string text;
  const auto add_line = [&](const auto& value_in) {
    io::Json fields;
    for (const std::string& column : table.columns) fields.push_back(value_in(column));
    text += io::csv_line(fields);
  };
  add_line([](const std::string& column) { return io::Json(column); });
  for (const io::Json& row : table.rows) {
    add_line([&](const std::string& column) { return row.value(column, io::Json()); });
  }
  return text;
}

}  // namespace metarig::pipeline
