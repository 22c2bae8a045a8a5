#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "calibration/capture/read_out_macs.h"
#include "io/json.h"
#include "optics/layout/layout.h"
#include "pipeline/experiment.h"
#include "pipeline/run/run_folder.h"

// The parts of report.json.
namespace metarig::pipeline {

inline constexpr int kRunReportVersion = 1;

struct Rung {
  const char* name;
  const char* label;
  bool optical = true;  // whether the first layer costs no MACs
  bool control = false;
};

// For the provenance.
io::Json describe_settings(const Experiment& experiment);

// An entry of `ladder`, from the result of evaluate(). Only an optical rung pays for the read-out.
io::Json describe_rung(const Rung& rung, const io::Json& evaluation, std::int64_t read_out_macs);

// Adds what follows from the report's `ladder`, and from the reports of other seeds:
// `top1_percent`, `digital_macs` and `total_macs` by rung, `seeds`, and `margin_points`.
void add_comparisons(io::Json& report, const std::vector<io::Json>& repeats);

// What the seeds and the margins come to, as sentences; none without them.
std::vector<std::string> describe_comparisons(const io::Json& report);

// What happened to the bench during the run, as sentences; none if it held still.
std::vector<std::string> describe_recalibrations(const io::Json& report);

// The one that the run's network is tuned for.
std::filesystem::path calibration_of_run(const RunFolder& folder, const io::Json& report);

// "test", or "validation" where those images stand in.
std::string scored_split(const io::Json& report);

// MACs, pixels read and energy for one image, with and without the optics. `macs` is evaluate()'s.
io::Json describe_cost(const io::Json& macs, const optics::Layout& layout,
                       const optics::Bench& bench, const EnergyOptions& energy,
                       const calibration::ReadOutMacs& read_out);

// The ladder as a table for the terminal.
std::string summarise_report(const io::Json& report);

}  // namespace metarig::pipeline
