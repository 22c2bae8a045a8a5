#include "rigs/backend.h"

namespace metarig::rigs {

Backend read_backend(const io::Config& rig, const optics::Bench& bench) {
  rig.choice("backend", std::nullopt, {"simulated", "hardware"});
  return read_simulated_backend(rig, bench);
}

}  // namespace metarig::rigs
