#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "drivers/axis.h"
#include "io/config/config.h"
#include "optics/bench.h"
#include "optics/mask.h"
#include "rigs/rig.h"

namespace metarig::rigs {

// A rig file's devices: checked, but not yet opened. A simulation's truth is sealed in `open`.
struct Backend {
  // A bridge program may also call itself simulated, which only the open rig knows.
  bool simulated = false;
  // Names of the physical devices that it would take; none on the simulated back-end.
  std::vector<std::string> devices;
  // `mask` is the one in the optics, or null for none. Hardware has its own and ignores it.
  std::function<std::unique_ptr<Rig>(const optics::Mask* mask)> open;
  // Each looks up the one name that a device has in every rig file, when the locks are taken. It
  // gives an empty one, or throws io::Error, for a device that is not there.
  std::vector<std::function<std::string()>> identities;
  std::vector<drivers::AxisOptions> axes;
};

// By the top-level key `backend`: "simulated", "hardware" or "bridge". All take camera.gain_db,
// camera.binning, camera.bit_alignment and camera.region_px ([left, top, width, height]).
Backend read_backend(const io::Config& rig, const optics::Bench& bench);

Backend read_simulated_backend(const io::Config& rig, const optics::Bench& bench);
Backend read_hardware_backend(const io::Config& rig, const optics::Bench& bench);
Backend read_bridge_backend(const io::Config& rig, const optics::Bench& bench);

}  // namespace metarig::rigs
