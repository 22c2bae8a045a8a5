#include "rigs/backend.h"

namespace metarig::rigs {

Backend read_backend(const io::Config& rig, const optics::Bench& bench) {
  const bool simulated =
      rig.choice("backend", std::nullopt, {"simulated", "hardware"}) == "simulated";
  return simulated ? read_simulated_backend(rig, bench) : read_hardware_backend(rig, bench);
}

}  // namespace metarig::rigs
