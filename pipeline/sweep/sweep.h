#pragma once

#include <filesystem>
#include <string_view>

#include "pipeline/context.h"
#include "pipeline/sweep/plan.h"

namespace metarig::pipeline {

// The points whose index leaves `index` when divided by `count`.
struct Shard {
  int index = 0;
  int count = 1;

  // From "i/n". Throws InputError.
  static Shard parse(std::string_view text);
};

struct SweepRequest {
  std::filesystem::path out;
  Shard shard;
  // As for a run.
  bool remeasure = false;
};

// Measures the shard's points, then reports on all points that are finished in `out`, by whichever
// shard. A point that fails gets its error in the table and does not stop the rest. Called again,
// it redoes only what is unfinished, has failed or depends on a changed setting. The result has
// `points`, `finished`, `failed`, the counts of `verdicts`, `simulated` and `results`, the table's
// file. With [best] it has `best`, and if the axes stay there also their `positions`.
io::Json run_sweep(const SweepPlan& plan, const SweepRequest& request, const Context& context);

// Reports without measuring. Throws io::Error, naming them, when points are missing.
io::Json merge_sweep(const SweepPlan& plan, const std::filesystem::path& out);

}  // namespace metarig::pipeline
