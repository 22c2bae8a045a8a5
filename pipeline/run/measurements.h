#pragma once

#include <filesystem>
#include <nlohmann/json.hpp>
#include <optional>

#include "pipeline/context.h"
#include "pipeline/experiment.h"
#include "pipeline/run/run_folder.h"
#include "pipeline/run/stage_store.h"

namespace metarig::pipeline {

// What a run takes from the bench. If the bench changes on the way, all of it is brought to the
// state in which the test images were taken.
struct Measurements {  // NOLINT(bugprone-exception-escape): it misreads Json's noexcept members
  // The one that held at the last test image.
  std::filesystem::path calibration;
  // None if none were asked for, or if most show the bench in another state.
  std::optional<std::filesystem::path> train_captures;
  // For report.json: `frames`, `calibration`, `recalibrations`, and perhaps `bench_hours`,
  // `train_captures` and `of_another_bench`.
  io::Json report;
  // None when a stored stage does not say.
  std::optional<double> seconds_per_image;
};

// The stage under which a run folder keeps a calibration of real devices.
inline constexpr const char* kDevicesCalibration = "calibrate-devices";

// Calibrates the folder's mask and captures through it. The images are data_recipe()s.
Measurements measure_bench(const Experiment& experiment, const io::Json& train_images,
                           const io::Json& test_images, const RunFolder& folder, StageStore& store,
                           const Context& context);

}  // namespace metarig::pipeline
