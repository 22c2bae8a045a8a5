#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numeric>
#include <string>
#include <vector>

#include "pipeline/report/figures.h"
#include "pipeline/report/sections.h"

namespace metarig::pipeline {
namespace {

namespace html = io::html;

int images_of_class(const io::Array<int>& confusion, int label) {
  const std::span<const int> row = confusion.slice(label);
  return std::reduce(row.begin(), row.end());
}

double class_percent(const io::Array<int>& confusion, int label) {
  return 100.0 * confusion(label, label) / images_of_class(confusion, label);
}

// Each stage that scores a model gives them, if the data set has any.
io::Json class_names_in(const io::Json& report) {
  const auto place = "/result/class_names"_json_pointer;
  for (const io::Json& stage : report.at("stages")) {
    if (stage.contains(place)) return stage.at(place);
  }
  return io::Json::array();
}

std::string class_title(const io::Json& names, int label) {
  if (label >= std::ssize(names)) return std::to_string(label);
  return fmt::format("{} {}", label, names[label].get<std::string>());
}

std::string commonest_mistake(const io::Json& names, const io::Array<int>& confusion, int label) {
  std::vector<int> row(confusion.slice(label).begin(), confusion.slice(label).end());
  row[label] = 0;
  const auto most = std::ranges::max_element(row);
  if (*most == 0) return "";
  return fmt::format("{} ({}×)", class_title(names, static_cast<int>(most - row.begin())), *most);
}

std::optional<Predictions> rival_predictions(const ReportSubject& run) {
  return run.predictions(run.report.at("optics_cost").at("against").get<std::string>().c_str());
}

}  // namespace

io::Plot class_accuracy_plot(const ReportSubject& run) {
  io::Plot plot{"Accuracy by class", "Class", "Top-1 (%)"};
  const auto add = [&](const char* name, const std::optional<Predictions>& predictions) {
    if (!predictions) return;
    io::Series& series = plot.series.emplace_back();
    series.label = name;
    series.mark = io::Mark::kPoints;
    const io::Array<int> confusion = predictions->confusion();
    for (int label = 0; label < confusion.extent(0); ++label) {
      if (images_of_class(confusion, label) == 0) continue;
      series.x.push_back(label);
      series.y.push_back(class_percent(confusion, label));
    }
  };
  add("Fine-tuned rig", run.predictions("rig_finetuned"));
  add("Digital", rival_predictions(run));
  return plot;
}

io::Html classes_section(const ReportSubject& run) {
  const std::optional<Predictions> rig = run.predictions("rig_finetuned");
  const std::optional<Predictions> rival = rival_predictions(run);
  if (!rig || !rival || rig->labels != rival->labels) {
    return html::section(
        "Classes", html::paragraph("This folder does not hold each image's prediction. Give the "
                                   "same `run` command again, which scores the models anew."));
  }
  const io::Array<int> confusion = rig->confusion();
  const io::Array<int> digital = rival->confusion();
  const io::Json names = class_names_in(run.report);
  std::vector<html::Row> rows;
  for (int label = 0; label < confusion.extent(0); ++label) {
    if (images_of_class(confusion, label) == 0) continue;
    html::Row& row = rows.emplace_back();
    row.push_back({class_title(names, label)});
    row.push_back({std::to_string(images_of_class(confusion, label))});
    row.push_back({fmt::format("{:.1f}", class_percent(confusion, label))});
    row.push_back({fmt::format("{:.1f}", class_percent(digital, label))});
    row.push_back({commonest_mistake(names, confusion, label)});
  }
  return html::section(
      "Classes",
      html::paragraph("Each row of the matrix holds the images of one true class, in the columns "
                      "of the classes that the rig chose for them. Its colours have a square-root "
                      "scale. The digital network is the one that the cost is measured against.") +
          html::grid(2, html::chart(io::to_svg(confusion_plot(confusion))) +
                            html::chart(io::to_svg(class_accuracy_plot(run)))) +
          html::long_table({"Class", "Images", "Rig (%)", "Digital (%)", "Rig's commonest mistake"},
                           "lrrrl", rows));
}

}  // namespace metarig::pipeline
