#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "io/array.h"
#include "io/config/config.h"
#include "io/progress.h"
#include "optics/bench.h"
#include "optics/design/assessment.h"
#include "optics/mask.h"
#include "optics/numerics/lbfgs.h"

namespace metarig::optics {

enum class DesignMethod { kPhysical, kSampled };

// The table [design] of a rig file.
struct DesignOptions {
  DesignMethod method = DesignMethod::kPhysical;
  int iterations = 250;  // evaluations of the loss and its gradient
  std::uint64_t seed = 0;
  // Physical: the weights of PhysicalObjective's terms (by default, chosen for the bench), and
  // what sets its shot noise.
  std::optional<double> kernel_weight;
  std::optional<double> light_weight;
  double white_level_e = 7000;  // in a camera pixel of the brightest tile, for a white image
  // Sampled: the share of the light that the target asks to have in its spots.
  double spot_share = 0.75;
  // Physical again. The exposure is calibration.longest_exposure_s, and counts with a luminance.
  std::optional<double> noise_weight;
  io::Seconds longest_exposure{3};
  // Sampled again: if above zero, search_spots() replaces the paper's descent, and ends here.
  double spot_tolerance = 0;
};

DesignOptions read_design_options(const io::Config& table);

struct DesignSummary {
  Mask mask;
  // Under the physical model, whichever method made the mask.
  Assessment predicted;
  MinimiseSummary search;
  std::vector<std::string> warnings;
};

// A search that is under way.
struct DesignCheckpoint {
  io::Array<float> phase;
  MinimiseSummary search;
};

struct DesignCheckpoints {
  // Where to go on from, if a design of the same inputs was interrupted.
  std::optional<DesignCheckpoint> resume;
  // Called every few seconds, and when the design is cancelled.
  std::function<void(const DesignCheckpoint&)> save;
};

// `kernels` is K × 3 × h × w. The mask's layout may hand the tiles to the kernels in another order.
// `start` is an earlier mask to go on from, for which can_start_from() holds.
DesignSummary design_mask(const io::Array<float>& kernels, const Layout& layout, const Bench& bench,
                          const DesignOptions& options, const io::Progress& progress,
                          const DesignCheckpoints& checkpoints = {}, const Mask* start = nullptr);

// Whether the mask has a phase, and this layout in some order of its tiles.
bool can_start_from(const Mask& start, const Layout& layout);

}  // namespace metarig::optics
