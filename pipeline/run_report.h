#pragma once

#include <string>

#include "io/json.h"
#include "optics/layout.h"
#include "pipeline/experiment.h"

// The parts of report.json.
namespace metarig::pipeline {

inline constexpr int kRunReportVersion = 1;

struct Rung {
  const char* name;
  const char* label;
  bool optical = true;  // whether the first layer costs no MACs
  bool control = false;
};

// An entry of `ladder`, from the result of evaluate().
io::Json describe_rung(const Rung& rung, const io::Json& evaluation);

// MACs, pixels read and energy for one image, with and without the optics. `macs` is evaluate()'s.
io::Json describe_cost(const io::Json& macs, const optics::Layout& layout,
                       const optics::Bench& bench, const EnergyOptions& energy);

// The ladder as a table for the terminal.
std::string summarise_report(const io::Json& report);

}  // namespace metarig::pipeline
