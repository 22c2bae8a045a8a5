#pragma once

#include <filesystem>
#include <vector>

#include "io/array.h"

namespace metarig::pipeline {

// The true class of each test image, and the one that a model chose.
struct Predictions {
  std::vector<int> labels;
  std::vector<int> chosen;

  // Images by true class (rows) and chosen class (columns), for at least `classes` of them.
  io::Array<int> confusion(int classes = 0) const;
};

// As CSV, with the columns index, label and prediction.
void write_predictions(const std::filesystem::path& file, const Predictions& predictions);
Predictions read_predictions(const std::filesystem::path& file);

}  // namespace metarig::pipeline
