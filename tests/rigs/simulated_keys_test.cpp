#include <fmt/format.h>

#include "io/config/key_listener.h"
#include "rigs/simulated/truth.h"
#include "tests/support/support.h"

namespace metarig::rigs {
namespace {

Truth truth_of_lab_bench(int seed) {
  const auto rig =
      io::Config::parse(fmt::format("simulation = {{preset = 'lab', seed = {}}}", seed), "rig");
  return read_truth(rig, optics::read_bench(rig));
}

io::Json defaults_heard_of_lab_bench(int seed) {
  const auto listener = io::KeyListener::of([seed] { truth_of_lab_bench(seed); });
  io::Json defaults;
  for (const auto& [key, declared] : listener.declared()) defaults[key] = declared.fallback;
  return defaults;
}

}  // namespace

TEST_CASE("a listener to keys hears the ends of a preset's ranges, and never a bench's truth") {
  const io::Json low = defaults_heard_of_lab_bench(0);
  const io::Json high = defaults_heard_of_lab_bench(1);
  for (const int seed : {4, 8, 12}) {
    CHECK(defaults_heard_of_lab_bench(seed) == low);
    const double noise_e = truth_of_lab_bench(seed).sensor.read_noise_e;
    CHECK(noise_e > low["simulation.sensor.read_noise_e"].get<double>());
    CHECK(noise_e < high["simulation.sensor.read_noise_e"].get<double>());
  }
}

}  // namespace metarig::rigs
