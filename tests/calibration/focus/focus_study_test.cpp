#include <fmt/core.h>

#include <cmath>
#include <cstdlib>
#include <ctime>

#include "calibration/focus/autofocus.h"
#include "optics/design/design.h"
#include "optics/lenses/tile_optics.h"
#include "rigs/backend.h"
#include "tests/support/small_rig.h"
#include "tests/support/support.h"

namespace metarig::calibration {
namespace {

io::Config full_size_settings(const std::string& rig) {
  return io::Config::load(tests::project_file("configs/rigs/" + rig + ".toml"));
}

// METARIG_STUDY_MASK may name one that was designed for the rig.
optics::Mask mask_for_focus_study(const std::string& rig) {
  if (const char* file = std::getenv("METARIG_STUDY_MASK")) return optics::read_mask(file);
  io::Config settings = full_size_settings(rig);
  settings.set("design.iterations=30");
  const optics::Bench bench = optics::read_bench(settings);
  const optics::LayoutOptions wanted = optics::read_layout_options(settings.table("layout"));
  std::vector<std::string> warnings;
  const optics::Layout layout = optics::allow_for_lenses(
      optics::plan_layout(16, 3, 3, wanted, bench), bench, wanted.refocus, warnings);
  return optics::design_mask(tests::small_kernels(16), layout, bench,
                             optics::read_design_options(settings.table("design")), {})
      .mask;
}

// Each bench starts 500 µm from its focus, to one side or the other, and warms up meanwhile. The
// best position is the one that leaves the simulated optics no defocus.
void study_focus(const std::string& rig) {
  const optics::Mask mask = mask_for_focus_study(rig);
  const char* seeds = std::getenv("METARIG_STUDY_SEEDS");
  for (int seed = 1; seed <= (seeds != nullptr ? std::atoi(seeds) : 10); ++seed) {
    // The focus lies elsewhere on each bench, lest it suit the search's first steps.
    const double focus_um = 61.0 * seed - 330;
    io::Config settings = full_size_settings(rig);
    settings.set(fmt::format("simulation.seed={}", seed));
    settings.set(fmt::format("simulation.optics.defocus_um={}", -focus_um));
    settings.set("simulation.drift.focus_um=20");
    settings.set(fmt::format("axes.focus.position_um={}", focus_um + (seed % 2 == 0 ? 500 : -500)));
    const optics::Bench bench = optics::read_bench(settings);
    const std::clock_t began = std::clock();
    const auto opened = rigs::read_backend(settings, bench).open(&mask);
    const FocusResult found = autofocus(*opened, mask, bench, {}, {});

    const double drift_um =
        rigs::read_truth(settings, bench).drift_at(opened->clock().now()).focus_um;
    const double error_um = found.reached_um - (focus_um - drift_um);
    fmt::print(
        "{}, seed {}: {:+.1f} µm from the best, stated ± {:.1f}; {} frames, {:.0f} s of the "
        "bench, {:.0f} s of CPU\n",
        rig, seed, error_um, found.best_um.sigma, found.frames, found.duration.count(),
        1.0 * (std::clock() - began) / CLOCKS_PER_SEC);
    CHECK(std::abs(error_um) <= 15);
    CHECK(found.frames <= 60);
  }
}

}  // namespace

// These take minutes. METARIG_STUDY_SEEDS may ask for fewer benches than ten.
TEST_CASE("ten full-size focus runs on sim-lab" * doctest::skip()) { study_focus("sim-lab"); }
TEST_CASE("ten full-size focus runs on sim-photo" * doctest::skip()) { study_focus("sim-photo"); }

}  // namespace metarig::calibration
