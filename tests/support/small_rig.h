#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "io/config/config.h"
#include "optics/bench.h"
#include "optics/mask.h"
#include "rigs/rig.h"
#include "rigs/simulated/truth.h"

namespace metarig::tests {

// The rig file of sim-<kind>, shrunk to a 256×192 display, a 400×320 sensor and 12×12 images.
// `kind` is "ideal", "paper", "bench" or "lab".
std::filesystem::path small_rig_file(std::string_view kind);

// count × 3 × 3 × 3 weights with no symmetry, the same on every call.
io::Array<float> small_kernels(int count, std::uint64_t seed = 0);

// That rig with "key=value" overrides, as for --set.
struct SmallRig {
  explicit SmallRig(std::string_view kind, const std::vector<std::string>& overrides = {});

  // Designed for this rig, once in a test program.
  const optics::Mask& mask(const io::Array<float>& kernels = small_kernels(2)) const;
  // With mask() in the optics.
  std::unique_ptr<rigs::Rig> open() const { return open(&mask()); }
  std::unique_ptr<rigs::Rig> open(const optics::Mask* in_optics) const;

  io::Config settings;
  optics::Bench bench;
  rigs::Truth truth;
};

}  // namespace metarig::tests
