// Prints the median milliseconds of taking a frame, alone and after showing a whole screen:
//
//     benchmark_bridge rig.toml

#include <algorithm>
#include <cstdio>
#include <vector>

#include "drivers/clock.h"
#include "io/error.h"
#include "pipeline/rig_setup.h"

int main(int count, char** arguments) try {
  namespace io = metarig::io;
  if (count != 2) throw io::InputError("usage: benchmark_bridge rig.toml");
  const auto setup = metarig::pipeline::load_rig({arguments[1]});
  const auto rig = setup.backend.open(nullptr);
  const metarig::optics::Panel& panel = setup.bench.display;
  const metarig::drivers::Picture screen{
      .rgb = io::Array<std::uint8_t>({panel.height_px, panel.width_px, 3}, 128)};

  const metarig::drivers::SteadyClock clock;
  for (const bool shows : {false, true}) {
    std::vector<io::Seconds> times(301);
    for (io::Seconds& time : times) {
      const io::Seconds start = clock.now();
      if (shows) rig->show(screen);
      rig->grab();
      time = clock.now() - start;
    }
    std::ranges::sort(times);
    fmt::print("{}\n", io::to_ms(times[times.size() / 2]));
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
