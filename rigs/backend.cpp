#include "rigs/backend.h"

#include "drivers/bit_alignment.h"
#include "drivers/device_rules.h"
#include "io/error.h"
#include "rigs/axes/axis_options.h"
#include "rigs/bridge/bridged_axis.h"

namespace metarig::rigs {
namespace {

Backend read_unlinked_backend(const io::Config& rig) {
  rig.table("camera").integer("binning", 1, drivers::kBinning);
  drivers::read_bit_alignment(rig.table("camera"));
  // They are checked, but nothing here can move them.
  read_axes(rig, true);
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
  Backend backend = name == "simulated"  ? read_simulated_backend(rig, bench)
                    : name == "hardware" ? read_hardware_backend(rig, bench)
                                         : read_unlinked_backend(rig);
  const bool has_bridged_axes = name == "hardware" && !bridged_axis_names(backend.axes).empty();
  if (!has_bridged_axes && rig.has("bridge")) {
    rig.reject("bridge", "has no meaning unless backend = \"bridge\", or an axis has that driver");
  }
  return backend;
}

}  // namespace metarig::rigs
