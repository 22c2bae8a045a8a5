#pragma once

#include <map>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "pipeline/sweep/plan.h"

namespace metarig::pipeline {

// What came of one point: a result, or why there is none.
struct PointOutcome {
  SweepPoint point;
  io::Json result;
  std::string error;

  // "pass", "warn" or "fail"; empty for a stage that gives none.
  std::string verdict() const;
  // By an error, or as a calibration that failed. A check that finds one expired has done its job.
  bool failed() const;
};

// One row for each point, and one column for each setting and each measured value.
struct SweepTable {
  std::vector<std::string> columns;
  std::vector<io::Json> rows;                // objects, by column; a missing value is absent
  std::map<std::string, std::string> units;  // of the columns whose names do not say
};

SweepTable tabulate(const SweepPlan& plan, const std::vector<PointOutcome>& outcomes);

// The column that holds the standard uncertainty of another, if that has one.
std::string sigma_column(const std::string& column);

// Whether it is one of the many that only give the rig's spectra.
bool is_spectrum_column(const std::string& column);

// Throws InputError for a plotted or best column that this point lacks, if it has one that looks
// meant. Warns of any other, which later points may still have.
void check_plotted_columns(const SweepPlan& plan, const PointOutcome& outcome);

// As RFC 4180 has it. Text that a spreadsheet would run as a formula gets an apostrophe first.
std::string to_csv(const SweepTable& table);

}  // namespace metarig::pipeline
