#pragma once

#include "pipeline/context.h"
#include "pipeline/sweep/table.h"

namespace metarig::pipeline {

// The point of the grid whose column is best, averaged over its repeats: `point`, `values`,
// `column`, `value`, and for the stage `focus` its `focus_um`. Points that failed do not count.
// Null if the plan asks for none, or no point has a number in that column.
io::Json find_best_point(const SweepPlan& plan, const SweepTable& table);

// In a sentence.
std::string describe_best_point(const SweepPlan& plan, const io::Json& best);

// Moves the axes to where they stood for that point, and returns their positions.
io::Json go_to_best_point(const SweepPlan& plan, const io::Json& best, const Context& context);

}  // namespace metarig::pipeline
