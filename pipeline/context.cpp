#include "pipeline/context.h"

#include "rigs/ownership.h"

namespace metarig::pipeline {

std::shared_ptr<rigs::Rig> open_rig(const RigSetup& setup, const optics::Mask* mask) {
  struct OwnedRig {
    rigs::Ownership ownership;  // first, so that it outlasts the devices
    std::unique_ptr<rigs::Rig> rig;
  };
  const auto owned = std::make_shared<OwnedRig>(
      OwnedRig{rigs::take_ownership(setup.backend, setup.file, rigs::Owner::kCommand)});
  owned->rig = setup.backend.open(mask);
  return {owned, owned->rig.get()};
}

}  // namespace metarig::pipeline
