#pragma once

#include <array>
#include <filesystem>
#include <string>
#include <vector>

#include "io/array.h"
#include "optics/bench.h"
#include "pipeline/import/phase_scale.h"

namespace metarig::pipeline {

// A mask's phase as its maker stored it, and whatever the user says of it.
struct PhaseSource {
  // One, or one each for red, green and blue. A single one may hold the three colours along its
  // first or last axis, or one plane for them all.
  std::vector<std::filesystem::path> files;
  // The value that stands for 2π: for all colours or for each. Without any, it is fitted.
  std::vector<double> turns;
  // "full", "round", or a file that is 0 where no light passes. If empty, the values tell.
  std::string aperture;

  bool names_aperture_file() const {
    return !aperture.empty() && aperture != "full" && aperture != "round";
  }
};

struct StoredPhase {
  io::Array<float> radians;  // 3 × rows × columns; NaN where no light passes
  std::array<PhaseScale, optics::kColours> scales;
  std::string origin;  // names it in messages
};

// Throws InputError when the scale is not stated and cannot be told.
StoredPhase read_phase(const PhaseSource& source);

}  // namespace metarig::pipeline
