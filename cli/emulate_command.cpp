#include "cli/emulate_command.h"

#include <spdlog/spdlog.h>

#include <thread>

#include "drivers/optional_drivers.h"
#if METARIG_WITH_ARAVIS
#include "emulation/bench.h"
#endif

namespace metarig::cli {

#if METARIG_WITH_ARAVIS
Outcome run_emulator(const Arguments& arguments) {
  const pipeline::RigSetup setup = pipeline::load_rig(arguments.rig());
  std::optional<optics::Mask> mask;
  if (arguments.has("--mask")) mask = optics::read_mask(arguments.path("--mask"));
  const emulation::EmulatedBench bench(setup.settings, setup.bench, mask ? &*mask : nullptr);
  try {
    for (bool first = true;; first = false) {
      arguments.context.progress.report("emulating", bench.camera_counts().frames, 0);
      if (first) spdlog::info("the emulated bench is ready; give other commands the same rig file");
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
  } catch (const io::Cancelled&) {
    const emulation::GigeCounts counts = bench.camera_counts();
    io::Json axes = io::Json::object();
    for (const auto& [name, log] : bench.axis_logs()) {
      axes[name] = {{"targets", log.targets},
                    {"homings", log.homings},
                    {"stops", log.stops},
                    {"unpluggings", log.unpluggings}};
    }
    return {{{"axes", axes},
             {"frames", counts.frames},
             {"lost_packets", counts.lost_packets},
             {"resent_packets", counts.resent_packets},
             {"unpluggings", counts.unpluggings},
             {"board_bytes", bench.board_state().received.size()}},
            fmt::format("served {} frames", counts.frames)};
  }
}

void add_emulator_keys(io::KeySource& rig_files) {
  rig_files.cases.push_back({"", "axes.NAME = {driver = 'fw102c', port = 'port', slots = ['open']}",
                             [](const std::filesystem::path& file) {
                               emulation::read_emulation_options(io::Config::load(file), {});
                             }});
}
#else
Outcome run_emulator(const Arguments& /*arguments*/) {
  drivers::throw_left_out(drivers::kAravisDriver);
}

void add_emulator_keys(io::KeySource& /*rig_files*/) {}
#endif

}  // namespace metarig::cli
