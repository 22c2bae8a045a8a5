#include "rigs/backend.h"

namespace metarig::rigs {

Backend read_backend(const io::Config& rig, const optics::Bench& bench) {
  const std::string name = rig.choice("backend", std::nullopt, {"simulated", "hardware", "bridge"});
  if (name == "bridge") return read_bridge_backend(rig, bench);
  if (rig.has("bridge")) rig.reject("bridge", "has no meaning unless backend = \"bridge\"");
  return name == "simulated" ? read_simulated_backend(rig, bench)
                             : read_hardware_backend(rig, bench);
}

}  // namespace metarig::rigs
