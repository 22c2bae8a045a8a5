#pragma once

#include <string>
#include <vector>

#include "io/progress.h"
#include "rigs/rig.h"

namespace metarig::rigs {

struct ConformanceResult {
  std::string name;     // "camera: refuses exposures out of its range"
  std::string failure;  // empty for a pass
  std::string skipped;  // why the check could not be made; it then counts as no failure

  bool passed() const { return failure.empty(); }
};

// Holds a rig, and through it its Display and Camera, to what their interfaces promise. Light
// from the display's middle must reach the camera; a mask may be in place. Leaves the screen blank.
std::vector<ConformanceResult> run_conformance(Rig& rig, const io::Progress& progress = {});

}  // namespace metarig::rigs
