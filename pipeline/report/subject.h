#pragma once

#include <filesystem>
#include <nlohmann/json.hpp>
#include <optional>

#include "calibration/calibration.h"
#include "io/json.h"
#include "optics/mask.h"
#include "pipeline/predictions.h"

namespace metarig::pipeline {

// What a report is about: a run's folder, or a calibration alone.
// NOLINTNEXTLINE(bugprone-exception-escape): the check misreads Json's noexcept members
struct ReportSubject {
  std::filesystem::path path;
  calibration::Calibration calibration;
  // As it lies on the bench. A calibration alone may come without it.
  std::optional<optics::Mask> mask;
  io::Json report;  // the content of a run's report.json, or null

  bool is_run() const { return !report.is_null(); }
  // Nothing for a rung that the run lacks, or for a run that kept no predictions.
  std::optional<Predictions> predictions(const char* rung) const;
};

// A calibration's mask is `mask`, or else looked for in its folder.
ReportSubject read_subject(const std::filesystem::path& path,
                           const std::optional<std::filesystem::path>& mask = std::nullopt);

}  // namespace metarig::pipeline
