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
};

// One row for each point, and one column for each setting and each measured value.
struct SweepTable {
  std::vector<std::string> columns;
  std::vector<io::Json> rows;                // objects, by column; a missing value is absent
  std::map<std::string, std::string> units;  // of the columns whose names do not say
};

SweepTable tabulate(const SweepPlan& plan, const std::vector<PointOutcome>& outcomes);

// As RFC 4180 has it. Text that a spreadsheet would run as a formula gets an apostrophe first.
std::string to_csv(const SweepTable& table);

}  // namespace metarig::pipeline
