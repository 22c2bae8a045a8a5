#pragma once

#include <filesystem>

#include "pipeline/context.h"
#include "pipeline/sweep/plan.h"

namespace metarig::pipeline {

struct PointPlace {
  std::filesystem::path folder;
  std::filesystem::path cache;         // of stages that points share
  std::filesystem::path measurements;  // likewise, of those on real devices
  bool remeasure = false;
  // On real devices, the measurement waits for this time.
  io::Seconds not_before_unix{0};
};

// Brings a point's stages up to date, and returns the measured stage's result. For a stage on
// real devices, that has `unix_time_s` too: when it was measured, which may be in an earlier run.
io::Json measure_point(const SweepPlan& plan, const SweepPoint& point, const PointPlace& place,
                       const Context& context);

// A hash of what all points of the plan depend on, to tell its results from another plan's.
std::string fingerprint_of(const SweepPlan& plan);

}  // namespace metarig::pipeline
