#pragma once

#include <filesystem>
#include <optional>

#include "io/json.h"
#include "pipeline/context.h"

namespace metarig::pipeline {

inline constexpr const char* kFocusPage = "focus.html";
inline constexpr int kMostFramesToAverage = 1000;

struct FocusRequest {
  // Without the mask in the optics, there are no tiles to tell apart.
  std::optional<std::filesystem::path> mask;
  std::optional<std::filesystem::path> calibration;
  std::optional<double> from_um;
  std::optional<double> to_um;
  int average = 1;
  // A folder for focus.json, focus.svg and focus.html.
  std::optional<std::filesystem::path> out;
};

// The keys `from_um`, `to_um` and `average` of a job or a sweep.
FocusRequest read_focus_search(const io::Config& table);

// Throws InputError if the rig has no axis `focus`, or the search would pass its limits.
void require_possible_focus(const RigSetup& setup, const FocusRequest& request);

// Finds the best focus, and leaves the axis there. docs/axes.md lists what the result holds.
io::Json focus(const RigSetup& setup, const FocusRequest& request, const Context& context);

}  // namespace metarig::pipeline
