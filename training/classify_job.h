#pragma once

#include <filesystem>
#include <vector>

#include "io/json.h"
#include "io/progress.h"
#include "training/job_json.h"

namespace metarig::training {

// Gives `classes`: for each image a list of its likeliest, with `class`, `name` and `probability`.
// `tuned` says whether the model is tuned for a mask.
struct ClassifyJob {
  static constexpr const char* kName = "classify";
  std::filesystem::path model;
  std::filesystem::path mask;   // that the features came through
  std::vector<float> features;  // n × K × H × W; with none, the model is only checked
  int top = 1;
};

// Runs in the helper only.
io::Json perform(const ClassifyJob& job, const io::Progress& progress);

}  // namespace metarig::training
