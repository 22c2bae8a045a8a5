#pragma once

#include <functional>
#include <memory>

#include "io/progress.h"
#include "pipeline/rig_setup.h"

namespace metarig::pipeline {

// Opens the rig for one stage, with `mask` (or none) in it.
std::shared_ptr<rigs::Rig> open_rig(const RigSetup& setup, const optics::Mask* mask);

// What the command line and the daemon each lend to a stage.
struct Context {
  io::Progress progress;
  std::function<std::shared_ptr<rigs::Rig>(const RigSetup&, const optics::Mask*)> open_rig =
      pipeline::open_rig;
};

}  // namespace metarig::pipeline
