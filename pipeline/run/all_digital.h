#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

#include "pipeline/context.h"
#include "pipeline/experiment.h"
#include "pipeline/run/run_folder.h"
#include "pipeline/run/run_report.h"
#include "pipeline/run/stage_store.h"

// The controls that have no optics, and a budget of MACs instead.
namespace metarig::pipeline {

struct AllDigitalControl {
  Rung rung;
  const char* stage;
  training::NetworkOptions network;
  std::filesystem::path model;
};

AllDigitalControl in_suffix_macs(const Experiment& experiment, const RunFolder& folder);
AllDigitalControl in_total_macs(const Experiment& experiment, const RunFolder& folder,
                                std::int64_t read_out_macs);

// `study` is what every stage that learns depends on.
Stage all_digital_stage(const AllDigitalControl& control, Experiment experiment,
                        const io::Json& study, const std::optional<std::filesystem::path>& teacher,
                        const Context& context);

// A control that leaves much of its budget unspent flatters the optics.
void warn_if_budget_is_unspent(const AllDigitalControl& control, std::int64_t spent_macs);

}  // namespace metarig::pipeline
