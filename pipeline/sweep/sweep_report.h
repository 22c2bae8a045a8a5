#pragma once

#include <filesystem>

#include "io/report/plot.h"
#include "pipeline/sweep/table.h"

namespace metarig::pipeline {

// One series for each combination of the other axes. Repeats are averaged, with their standard
// deviation as the error bar, unless they are what is plotted; a single value has its own
// uncertainty. Points whose verdict is "fail" join no line, and make a series of their own.
io::Plot make_plot(const SweepPlan& plan, const SweepTable& table, const SweepPlot& wanted);

// Writes results.csv, plot-N.svg and report.html.
void write_sweep_report(const SweepPlan& plan, const SweepTable& table,
                        const std::filesystem::path& folder);

}  // namespace metarig::pipeline
