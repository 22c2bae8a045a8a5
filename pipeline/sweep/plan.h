#pragma once

#include <filesystem>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <vector>

#include "io/duration.h"
#include "pipeline/axes/focus_stage.h"
#include "pipeline/axes/grab_stage.h"
#include "pipeline/experiment.h"
#include "pipeline/rig_stages.h"

namespace metarig::pipeline {

inline constexpr int kMaxSweepPoints = 10'000;
inline constexpr int kMaxAxisValues = 256;
inline constexpr const char* kElapsedColumn = "elapsed_s";

struct SweepAxis {
  std::string key;  // dotted
  std::vector<io::Json> values;
};

// Someone else's result, to compare with. Without an x it is a level across the plot.
struct PlotReference {
  std::string label;
  std::optional<double> x;
  double y = 0;
};

struct SweepPlot {
  std::string x;  // an axis's key, or kElapsedColumn
  std::string y;  // a column of the results
  bool log_x = false;
  bool log_y = false;
  std::string x_column;  // a column of the results that places each value of `x`; may be empty
  std::vector<PlotReference> references;
};

// The table [best].
struct SweepGoal {
  std::string column;
  bool highest = true;
  bool stay = false;  // whether the axes go back to the best point at the end
};

// What the measured stage starts from. Whatever it needs that is not given here is made.
struct SweepInputs {
  std::optional<std::filesystem::path> kernels;
  int random_kernels = 0;
  std::optional<std::filesystem::path> mask;
  std::optional<std::filesystem::path> calibration;
  GrabRequest grab;
  FocusRequest focus;
  CaptureRequest capture;
  ExperimentSource experiment;
  // Of the experiment, only its control [all_digital] is trained and scored.
  bool all_digital_only = false;
};

struct SweepPoint {
  int index = 0;
  int repeat = 0;
  io::Json values;  // by axis key
};

// A whole sweep file, checked.
struct SweepPlan {
  std::string name;
  std::string stage;  // design, calibrate, check, capture, run, grab or focus
  RigSource rig;      // its overrides include those for an experiment
  bool simulated = false;
  bool physical = false;  // takes real devices, and so real time
  SweepInputs inputs;
  std::vector<SweepAxis> axes;
  int repeats = 1;
  io::Seconds interval{0};
  std::vector<SweepPlot> plots;
  std::optional<SweepGoal> best;

  // A blank title leaves the name as it is.
  void rename(const std::string& title);

  int grid_size() const;
  int size() const { return grid_size() * repeats; }
  // The last axis turns fastest, and the whole grid is gone through for each repeat.
  SweepPoint point(int index) const;

  // The settings with `values` laid over them.
  RigSetup rig_at(const io::Json& values) const;
  Experiment experiment_at(const io::Json& values) const;
};

// `rig.file`, unless empty, replaces the sweep's own. Each override goes to the sweep file, the rig
// or the experiment, by its top table. Every value of every axis is tried against the rig file.
SweepPlan load_sweep(const std::filesystem::path& file, const RigSource& rig);

}  // namespace metarig::pipeline
