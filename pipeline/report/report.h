#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "io/json.h"
#include "pipeline/run/run_folder.h"

// Each report is one HTML page that needs no other file.
namespace metarig::pipeline {

struct ReportRequest {
  std::filesystem::path subject;               // a run's folder, or a calibration
  std::optional<std::filesystem::path> other;  // another of the same kind, to compare it with
  std::optional<std::filesystem::path> mask;   // of a calibration, if it is not in its folder
  // By default a run's report.html, or a calibration's name with .html. A comparison needs it.
  std::optional<std::filesystem::path> out;
  std::optional<std::filesystem::path> figures;  // a folder for each figure as SVG and CSV
};

// The result names the `report`, and any `figures`.
io::Json write_report(const ReportRequest& request);

// Writes report.html from report.json and the files beside it.
void write_report(const RunFolder& folder);

std::string calibration_report(const std::filesystem::path& file,
                               const std::optional<std::filesystem::path>& mask);

}  // namespace metarig::pipeline
