#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "calibration/options.h"
#include "io/config/config.h"
#include "optics/bench.h"
#include "optics/design/design.h"
#include "optics/layout/layout.h"
#include "rigs/backend.h"

namespace metarig::pipeline {

// A rig file, and what the user laid over it.
struct RigSource {
  std::filesystem::path file;
  std::vector<std::string> overrides;  // "key=value"
  // Replaces the seeds of design and calibration. The simulated bench stays the same one.
  std::optional<std::uint64_t> seed;
};

struct RigKeys;

// A whole rig file, checked.
struct RigSetup {
  std::filesystem::path file;
  io::Config settings;
  optics::Bench bench;
  optics::LayoutOptions layout;
  optics::DesignOptions design;
  calibration::CalibrationOptions calibration;
  calibration::CaptureOptions capture;
  rigs::Backend backend;
  // What the readers of the above took from the file, for recipes.
  std::shared_ptr<const RigKeys> keys;
};

// Rig tables in `experiment` are moved out of it, and lie between the file and the overrides.
RigSetup load_rig(const RigSource& source, io::Config* experiment = nullptr);

// Whether "key" or "key=value" belongs in a rig file.
bool is_rig_key(std::string_view key);

}  // namespace metarig::pipeline
