#include "pipeline/sweep/table.h"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <set>

#include "io/text/csv.h"

namespace metarig::pipeline {
namespace {

// Parts of a result that describe how it was reached, and would differ after an interruption.
bool is_bookkeeping(const std::string& key) {
  static const std::set<std::string> keys = {"findings", "format_version", "ladder",
                                             "file",     "provenance",     "resumed_from",
                                             "seconds",  "stages",         "unix_time_s"};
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
    const std::string column = name.empty() ? key : fmt::format("{}.{}", name, key);
    add_measures(item, column == "measured" ? "" : column, row);
  }
}

void add_units(const io::Json& result, SweepTable& table) {
  if (!result.contains("findings")) return;
  for (const io::Json& finding : result["findings"]) {
    const std::string unit = finding.at("unit");
    if (!unit.empty()) table.units[finding.at("name")] = unit;
  }
}

}  // namespace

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
    add_units(result, table);
    for (const auto& cell : row.items()) measures.insert(cell.key());
    table.rows.push_back(std::move(row));
  }
  for (const std::string& column : table.columns) measures.erase(column);
  measures.erase("error");
  table.columns.insert(table.columns.end(), measures.begin(), measures.end());
  table.columns.emplace_back("error");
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
