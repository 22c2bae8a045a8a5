#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "io/array.h"

namespace metarig::pipeline {

// A mask's phase as its maker stored it.
struct StoredPhase {
  io::Array<float> values;  // 3 × rows × columns, in any units
  // One more than the largest value that its image format holds; zero for an array.
  double levels = 0;
  std::string origin;  // names it in messages
};

// One file, or one each for red, green and blue. Each is an array or an image; a single one may
// hold the three colours along its first or last axis, or one plane for them all.
StoredPhase read_phase(const std::vector<std::filesystem::path>& files);

}  // namespace metarig::pipeline
