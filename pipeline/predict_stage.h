#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "calibration/capture/live_capture.h"
#include "io/json.h"
#include "pipeline/context.h"

// Live use: images go through the rig, and then through a model's suffix.
namespace metarig::pipeline {

struct Classifier {
  std::filesystem::path model;
  std::filesystem::path mask;
  std::filesystem::path calibration;
  int top = 3;  // how many classes to give for each image
};

// By default the mask and the calibration lie beside the model, as in a run folder.
Classifier find_classifier(const std::filesystem::path& model,
                           const std::optional<std::filesystem::path>& mask,
                           const std::optional<std::filesystem::path>& calibration);

// The result has `simulated`, `frames`, `bench_seconds` and `predictions`. That has, for each
// image, `matched` and its likeliest `classes`, each with `class`, `name` and `probability`.
io::Json classify(const Classifier& classifier, const calibration::LiveFeatures& seen,
                  bool simulated, const io::Progress& progress);

struct PredictRequest {
  Classifier classifier;
  // Each is an image file, a folder of them, or an array.
  std::vector<std::filesystem::path> images;
};

// As classify(), and each prediction also names its `image`.
io::Json predict(const RigSetup& setup, const PredictRequest& request, const Context& context);

}  // namespace metarig::pipeline
