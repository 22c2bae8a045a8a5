#pragma once

#include <optional>
#include <string>
#include <vector>

#include "drivers/camera_protocol.h"
#include "rigs/hardware/hardware_options.h"

namespace metarig::rigs {

using Problem = drivers::Problem;

struct Diagnosis {
  std::vector<std::string> displays;
  std::vector<std::string> cameras;
  std::vector<std::string> working;  // what was tried, and worked
  std::vector<Problem> problems;

  bool usable() const;
};

// Lists this machine's displays and cameras, and what stands in their way. Given a rig, it also
// configures that rig's board, times its display with a black window, and takes a few frames.
Diagnosis diagnose(const std::optional<HardwareOptions>& rig);

// What a maintainer needs to support the rig's camera, or with no rig each camera in reach: a list
// of their features as they stand. Call it before diagnose(), which sets a camera up.
io::Json describe_cameras(const std::optional<HardwareOptions>& rig);

}  // namespace metarig::rigs
