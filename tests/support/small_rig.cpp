#include "tests/support/small_rig.h"

#include <map>
#include <mutex>
#include <nlohmann/json.hpp>

#include "io/storage/hash.h"
#include "optics/design/design.h"
#include "optics/lenses/tile_optics.h"
#include "rigs/backend.h"
#include "rigs/simulated/random.h"
#include "tests/support/support.h"

namespace metarig::tests {

std::filesystem::path small_rig_file(std::string_view kind) {
  return project_file(fmt::format("tests/support/rigs/small-{}.toml", kind));
}

io::Array<float> small_kernels(int count, std::uint64_t seed) {
  io::Array<float> kernels({count, optics::kColours, 3, 3});
  rigs::fill_normal(kernels, io::derive_seed(seed, "kernels"), 0, 0.3F);
  return kernels;
}

SmallRig::SmallRig(std::string_view kind, const std::vector<std::string>& overrides)
    : settings(io::Config::load(small_rig_file(kind))) {
  for (const std::string& assignment : overrides) settings.set(assignment);
  bench = optics::read_bench(settings);
  truth = rigs::read_truth(settings, bench);
  settings.table("simulation").reject_unknown_keys();
}

const optics::Mask& SmallRig::mask(const io::Array<float>& kernels) const {
  static std::mutex mutex;
  static std::map<std::string, optics::Mask> designed;
  std::string key(io::bytes_of(std::span(kernels.data(), kernels.size())));
  for (const char* table : {"display", "camera", "optics", "layout", "design"}) {
    key += io::to_text(settings.table(table).to_json());
  }
  const std::scoped_lock lock(mutex);
  if (!designed.contains(key)) {
    const optics::LayoutOptions wanted = optics::read_layout_options(settings.table("layout"));
    std::vector<std::string> warnings;
    const optics::Layout layout = optics::allow_for_lenses(
        optics::plan_layout(kernels.extent(0), kernels.extent(2), kernels.extent(3), wanted, bench),
        bench, wanted.refocus, warnings);
    const optics::DesignOptions options = optics::read_design_options(settings.table("design"));
    designed[key] = optics::design_mask(kernels, layout, bench, options, {}).mask;
  }
  return designed[key];
}

std::unique_ptr<rigs::Rig> SmallRig::open(const optics::Mask* in_optics) const {
  return rigs::read_simulated_backend(settings, bench).open(in_optics);
}

}  // namespace metarig::tests
