#include "rigs/backend.h"

#include "drivers/bit_alignment.h"
#include "drivers/device_rules.h"
#include "io/error.h"

namespace metarig::rigs {
namespace {

Backend read_unlinked_backend(const io::Config& rig) {
  rig.table("camera").integer("binning", 1, drivers::kBinning);
  drivers::read_bit_alignment(rig.table("camera"));
  return {.open = [file = rig.origin()](const optics::Mask*) -> std::unique_ptr<Rig> {
    throw io::InputError(
        "{}: backend = \"none\" has no link to a bench; show the pictures of `metarig patterns`, "
        "and give their frames to `calibrate` or `capture` with --frames",
        file);
  }};
}

}  // namespace

Backend read_backend(const io::Config& rig, const optics::Bench& bench) {
  const std::string name =
      rig.choice("backend", std::nullopt, {"simulated", "hardware", "bridge", "none"},
                 "This says what shows the pictures and takes the frames: the simulator, metarig's "
                 "drivers, a bridge program of your own, or nothing. Default: required.");
  if (name == "bridge") return read_bridge_backend(rig, bench);
  if (rig.has("bridge")) rig.reject("bridge", "has no meaning unless backend = \"bridge\"");
  if (name == "none") return read_unlinked_backend(rig);
  return name == "simulated" ? read_simulated_backend(rig, bench)
                             : read_hardware_backend(rig, bench);
}

}  // namespace metarig::rigs
