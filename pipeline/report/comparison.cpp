#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "io/storage/hdf5.h"
#include "pipeline/report/figures.h"
#include "pipeline/report/optics_cost.h"
#include "pipeline/report/sections.h"
#include "rigs/stored_calibration.h"

namespace metarig::pipeline {
namespace {

namespace html = io::html;

// Those of `first`, and then those that only `second` has.
std::vector<std::string> names_in_either(const io::Json& first, const io::Json& second) {
  std::vector<std::string> names;
  for (const io::Json* list : {&first, &second}) {
    for (const io::Json& entry : *list) {
      const std::string name = entry.at("name");
      if (std::ranges::find(names, name) == names.end()) names.push_back(name);
    }
  }
  return names;
}

io::Json entry_named(const io::Json& list, const std::string& name) {
  const auto found = std::find_if(list.begin(), list.end(),
                                  [&](const io::Json& entry) { return entry.at("name") == name; });
  return found == list.end() ? io::Json() : *found;
}

// Of two lists of {name, label, `key`}.
io::Html points_table(const char* heading, const io::Json& first, const io::Json& second,
                      const char* key) {
  std::vector<html::Row> rows;
  for (const std::string& name : names_in_either(first, second)) {
    const io::Json a = entry_named(first, name);
    const io::Json b = entry_named(second, name);
    const auto shown = [&](const io::Json& entry) {
      return entry.is_null() ? "" : fmt::format("{:.2f}", entry.at(key).get<double>());
    };
    html::Row& row = rows.emplace_back(4);
    row[0].text = (a.is_null() ? b : a).at("label");
    row[1].text = shown(a);
    row[2].text = shown(b);
    if (a.is_null() || b.is_null()) continue;
    row[3].text = fmt::format("{:+.2f}", b.at(key).get<double>() - a.at(key).get<double>());
  }
  return html::table({heading, "A", "B", "B − A"}, "lrrr", rows);
}

io::Html compare_runs(const io::Json& a, const io::Json& b) {
  const auto steps = [](const io::Json& report) {
    io::Json list;
    for (const CostStep& step : cost_steps(report)) {
      list.push_back({{"name", step.name}, {"label", step.label}, {"points", step.points}});
    }
    return list;
  };
  const auto test_images = [](const io::Json& report) {
    return report.value("/provenance/inputs/test_images"_json_pointer, "");
  };
  io::Html content = html::grid(2, html::paragraph("A: " + state_optics_cost(a)) +
                                       html::paragraph("B: " + state_optics_cost(b)));
  if (test_images(a) != test_images(b)) {
    content += html::notice("The two runs were scored on different images.", html::Tone::kWarning);
  }
  content +=
      html::grid(2, points_table("Top-1 (%)", a.at("ladder"), b.at("ladder"), "top1_percent") +
                        points_table("Points lost to", steps(a), steps(b), "points"));
  return html::section("Accuracy", content);
}

html::Cell finding_cell(const io::Json& finding) {
  if (finding.is_null() || finding.at("value").is_null()) return {};
  html::Cell cell{fmt::format("{:.4g} ± {:.2g}", finding.at("value").get<double>(),
                              finding.at("sigma").get<double>())};
  if (finding.at("verdict") == "warn") cell.tone = html::Tone::kWarning;
  if (finding.at("verdict") == "fail") cell.tone = html::Tone::kBad;
  return cell;
}

io::Html compare_findings(const io::Json& first, const io::Json& second) {
  constexpr double kTellingSigmas = 3;
  std::vector<html::Row> changed;
  std::vector<html::Row> others;
  for (const std::string& name : names_in_either(first, second)) {
    const io::Json a = entry_named(first, name);
    const io::Json b = entry_named(second, name);
    html::Row row(5);
    row[0].text = name;
    std::ranges::replace(row[0].text, '_', ' ');
    row[1] = finding_cell(a);
    row[2] = finding_cell(b);
    row[4].text = (a.is_null() ? b : a).at("unit");
    bool telling = false;
    if (!row[1].text.empty() && !row[2].text.empty()) {
      const double change = b.at("value").get<double>() - a.at("value").get<double>();
      const double sigma = std::hypot(a.at("sigma").get<double>(), b.at("sigma").get<double>());
      row[3].text = fmt::format("{:+.3g}", change);
      // With no uncertainty stated, only a count can be trusted to its last digit.
      const bool is_count = change == std::round(change);
      telling = a.at("verdict") != b.at("verdict") ||
                ((sigma > 0 || is_count) && std::abs(change) > kTellingSigmas * sigma);
    }
    (telling ? changed : others).push_back(std::move(row));
  }
  const auto table = [](const char* heading, const std::vector<html::Row>& rows) {
    return html::table({heading, "A", "B", "B − A", "Unit"}, "lrrrl", rows);
  };
  return html::section(
      "Calibration",
      html::paragraph(
          "A measurement counts as changed when A and B differ by more than three "
          "standard uncertainties, or in their verdicts. Yellow values warn, and red ones fail.") +
          html::grid(2, table("Changed", changed) + table("Not changed, or unmeasured", others)));
}

io::Html compare_optics(const calibration::Calibration& a, const calibration::Calibration& b) {
  const double peak = std::max(psf_peak(a), psf_peak(b));
  io::Html charts;
  if (a.has_crosstalk() && b.has_crosstalk()) {
    charts += html::chart(io::to_svg(crosstalk_map(a))) + html::chart(io::to_svg(crosstalk_map(b)));
  }
  charts += html::chart(io::to_svg(psf_plot("Measured PSF of A", a.psf, peak))) +
            html::chart(io::to_svg(psf_plot("Measured PSF of B", b.psf, peak)));
  return html::section(
      "Optics", html::paragraph(fmt::format("A is on the left, and B on the right. They are of {}.",
                                            a.mask_id == b.mask_id ? "one mask" : "two masks")) +
                    html::grid(2, charts));
}

io::Json flat_settings(const ReportSubject& subject) {
  const io::Json provenance =
      subject.is_run() ? subject.report.at("provenance")
                       : io::Hdf5Reader(subject.path, rigs::kCalibrationFormat).json("provenance");
  io::Json settings = provenance.value("settings", io::Json::object());
  settings["seed"] = provenance.value("seed", io::Json());
  return settings.flatten();
}

io::Html compare_settings(const io::Json& a, const io::Json& b) {
  io::Json either = a;
  either.update(b);
  std::vector<html::Row> rows;
  for (const auto& setting : either.items()) {
    const std::string& key = setting.key();
    if (a.value(key, io::Json()) == b.value(key, io::Json())) continue;
    html::Row& row = rows.emplace_back(3);
    row[0].text = key.substr(1);
    std::ranges::replace(row[0].text, '/', '.');
    row[1].text = a.contains(key) ? io::to_text(a[key]) : "not set";
    row[2].text = b.contains(key) ? io::to_text(b[key]) : "not set";
  }
  return html::section("Settings that differ", rows.empty()
                                                   ? html::paragraph("None do.")
                                                   : html::table({"Key", "A", "B"}, "lll", rows));
}

}  // namespace

io::Html comparison_sections(const ReportSubject& a, const ReportSubject& b) {
  io::Html content;
  if (a.is_run()) content += compare_runs(a.report, b.report);
  return content + compare_settings(flat_settings(a), flat_settings(b)) +
         compare_findings(a.calibration.findings, b.calibration.findings) +
         compare_optics(a.calibration, b.calibration);
}

}  // namespace metarig::pipeline
