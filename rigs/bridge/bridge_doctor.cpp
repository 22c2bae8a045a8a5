#include "rigs/bridge/bridge_doctor.h"

#include <algorithm>

#include "io/error.h"

namespace metarig::rigs {

Diagnosis diagnose_bridge(const Backend& backend) {
  Diagnosis diagnosis;
  try {
    const std::unique_ptr<Rig> rig = backend.open(nullptr);
    const RigInfo info = rig->info();
    diagnosis.displays = {info.display.name};
    diagnosis.cameras = {info.camera.model};
    diagnosis.working = {info.simulated ? "the program started, as a simulation"
                                        : "the program started"};
    rig->show({});
    rig->set_exposure(io::Seconds(1 / info.display.refresh_hz));
    const drivers::Frame frame = rig->grab();
    const auto [darkest, brightest] = std::ranges::minmax(frame.pixels);
    diagnosis.working.push_back(fmt::format("a {}×{} frame of the blank screen: {} to {} DN",
                                            frame.pixels.extent(1), frame.pixels.extent(0), darkest,
                                            brightest));
  } catch (const io::Error& error) {
    diagnosis.problems.push_back(
        {"bridge", error.what(), "mend the program or the rig file; see docs/bridge.md"});
  }
  return diagnosis;
}

}  // namespace metarig::rigs
