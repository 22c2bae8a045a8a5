#include "pipeline/context.h"

namespace metarig::pipeline {

std::shared_ptr<rigs::Rig> open_rig(const RigSetup& setup, const optics::Mask* mask) {
  return setup.backend.open(mask);
}

}  // namespace metarig::pipeline
