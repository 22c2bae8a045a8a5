#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/array.h"
#include "io/config.h"
#include "io/progress.h"
#include "optics/bench.h"
#include "optics/mask.h"

namespace metarig::optics {

enum class DesignMethod { kPhysical, kSampled };

// The table [design] of a rig file.
struct DesignOptions {
  DesignMethod method = DesignMethod::kPhysical;
  int iterations = 400;
  std::uint64_t seed = 0;
};

DesignOptions read_design_options(const io::Config& table);

struct DesignSummary {
  Mask mask;
  // Both under the physical model, whichever method made the mask.
  double kernel_error = 0;
  double signed_light_share = 0;
  std::vector<std::string> warnings;
};

// `kernels` is K × 3 × h × w.
DesignSummary design_mask(const io::Array<float>& kernels, const Layout& layout, const Bench& bench,
                          const DesignOptions& options, const io::Progress& progress);

}  // namespace metarig::optics
