#include "optics/design/design.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <functional>
#include <numbers>
#include <utility>

#include "io/error.h"
#include "io/system/memory.h"
#include "optics/design/physical_objective.h"
#include "optics/design/sampled_objective.h"
#include "optics/design/spot_search.h"
#include "optics/design/target_psf.h"
#include "optics/design/tile_assignment.h"
#include "optics/model/one_colour.h"
#include "optics/numerics/vectors.h"

namespace metarig::optics {
namespace {

constexpr int kStartingRounds = 5;
constexpr double kPoorImageError = 0.25;
constexpr double kPoorLightShare = 0.05;

// Scaled to a largest weight of 1, so that no sum of squares overflows or vanishes.
io::Array<float> checked_unit_kernels(io::Array<float> kernels, const Layer& layer) {
  if (kernels.shape() !=
      io::Shape{layer.kernel_count, kColours, layer.kernel_height, layer.kernel_width}) {
    throw io::InputError("the kernels' shape is not the layout's");
  }
  float largest = 0;
  for (const float weight : kernels) {
    if (!std::isfinite(weight)) throw io::InputError("the kernels hold NaN or infinite weights");
    largest = std::max(largest, std::abs(weight));
  }
  if (largest == 0) throw io::InputError("the kernels are all zero");
  for (float& weight : kernels) weight /= largest;
  return kernels;
}

// The search's history and the padded fields, by the peak memory of designs at 512 × 512.
void require_design_memory(const Layout& layout, DesignMethod method) {
  const double bytes_per_phase = method == DesignMethod::kPhysical ? 210 : 135;
  io::require_memory(
      fmt::format("designing a mask of {}×{} phase pixels", layout.mask_rows, layout.mask_columns),
      bytes_per_phase * kColours * layout.mask_rows * layout.mask_columns, [&](double share) {
        return fmt::format(
            "{:.0f}×{:.0f} would fit: use fewer kernels, smaller images or a smaller "
            "layout.upscale",
            std::sqrt(share) * layout.mask_rows, std::sqrt(share) * layout.mask_columns);
      });
}

std::vector<std::string> warnings_for(const DesignSummary& design, const ColourModel& colours) {
  std::vector<std::string> warnings;
  const Termination end = design.search.termination;
  if (end != Termination::kAsked && end != Termination::kConverged) {
    warnings.push_back(fmt::format("the search ended after {} iterations, because {}",
                                   design.search.evaluations, describe(end)));
  }
  if (const auto too_broad = bandwidth_warning(design.mask.layout, colours)) {
    warnings.push_back(*too_broad);
  }
  // A mask that fills a lens gives up exactness for light on purpose.
  const double poor_error = (design.mask.layout.lens ? 2 : 1) * kPoorImageError;
  if (design.predicted.natural_image_error > poor_error) {
    warnings.push_back(
        fmt::format("feature maps will be off by about {:.0f} %; the physical method, more "
                    "design.iterations or a larger layout.upscale may help",
                    100 * design.predicted.natural_image_error));
  }
  if (design.predicted.signed_light_share < kPoorLightShare) {
    warnings.push_back(
        fmt::format("only {:.1f} % of the light is in the signed kernels, so feature maps will be "
                    "noisy; raise design.light_weight",
                    100 * design.predicted.signed_light_share));
  }
  return warnings;
}

// For PhysicalObjective::cap_weights(): it rises in stages, and the search ends without one.
double weight_cap(int done, int iterations) {
  constexpr int kStages = 5;
  constexpr double kFirstCap = 2;
  constexpr double kGrowth = 2.5;
  constexpr double kCappedShare = 0.87;
  const int stage = done / std::clamp(iterations / kStages, 10, 80);
  const bool capped = stage < kStages && done < kCappedShare * iterations;
  return capped ? kFirstCap * std::pow(kGrowth, stage) : INFINITY;
}

// Moves `phase` downhill. A resumed search has to learn the curvature anew, so it ends near the
// unbroken one's loss, but not at its phase.
MinimiseSummary search_phase(const Objective& objective, io::Array<float>& phase, int iterations,
                             const io::Progress& progress, const DesignCheckpoints& checkpoints,
                             const std::function<bool(int done)>& revise = {}) {
  constexpr std::chrono::seconds kSaveInterval{10};
  const auto whole = [&](MinimiseSummary since) {
    if (!checkpoints.resume) return since;
    since.initial_loss = checkpoints.resume->search.initial_loss;
    since.evaluations += checkpoints.resume->search.evaluations;
    return since;
  };
  auto saved_at = std::chrono::steady_clock::now();
  const auto save = [&](const MinimiseSummary& so_far) {
    if (checkpoints.save) checkpoints.save({phase, so_far});
    saved_at = std::chrono::steady_clock::now();
  };
  const auto go_on = [&](const MinimiseSummary& since) {
    const MinimiseSummary so_far = whole(since);
    if (std::chrono::steady_clock::now() - saved_at > kSaveInterval) save(so_far);
    try {
      progress.report("design", std::min(so_far.evaluations, iterations), iterations);
    } catch (const io::Cancelled&) {
      save(so_far);
      throw;
    }
    return so_far.evaluations < iterations;
  };
  return whole(minimise(objective, phase, go_on, [&](const MinimiseSummary& since) {
    return revise && revise(whole(since).evaluations);
  }));
}

}  // namespace

DesignOptions read_design_options(const io::Config& table) {
  DesignOptions options;
  const std::string method =
      table.choice("method", "physical", {"physical", "sampled"},
                   "This says whether the design models the real light (\"physical\") or follows "
                   "the paper's formula (\"sampled\").");
  if (method == "sampled") {
    options.method = DesignMethod::kSampled;
  }
  options.iterations = table.integer(
      "iterations", options.iterations, {1, 1e6},
      "This is the largest number of times that the search may work out its loss and gradient.");
  options.seed = table.seed(
      "seed", options.seed,
      "This is the seed of the phase that the search starts from, unless `--seed` replaces it.");
  if (table.has("light_weight")) {
    options.light_weight =
        table.number("light_weight", {}, {1e-5, 1},
                     "This says how much the physical method values bright kernels; raise it for a "
                     "dim bench. Default: chosen for the bench.");
  }
  if (table.has("kernel_weight")) {
    options.kernel_weight =
        table.number("kernel_weight", {}, {0, 1e3},
                     "This says how much the physical method values exact kernels; raise it for "
                     "images that are unlike photographs. Default: chosen for the bench.");
  }
  if (table.has("noise_weight")) {
    options.noise_weight = table.number("noise_weight", {}, {0, 1e3},
                                        "This says how much the physical method values feature "
                                        "maps with little noise. Default: chosen for the bench.");
  }
  options.white_level_e =
      table.number("white_level_e", options.white_level_e, {1, 1e12},
                   "This is the number of electrons that the design expects in one camera pixel of "
                   "the brightest tile, for a white image.");
  options.spot_share = table.number(
      "spot_share", options.spot_share, {0.1, 1},
      "This is the share of the light that the sampled method tries to put into its spots.");
  // Whoever states the iterations asks for that many steps on the paper's loss.
  constexpr double kUsualSpotTolerance = 1e-3;
  options.spot_tolerance =
      table.number("spot_tolerance", table.has("iterations") ? 0 : kUsualSpotTolerance, {0, 1},
                   "The sampled method ends when the relative RMS error of its spots is this "
                   "small; with 0 it takes every iteration.");
  return options;
}

bool can_start_from(const Mask& start, const Layout& layout) {
  Layout reordered = layout;
  reordered.tiles = start.layout.tiles;
  reordered.colour_shifts = start.layout.colour_shifts;
  return start.has_phase() && reordered == start.layout &&
         std::ranges::is_permutation(start.layout.tiles, layout.tiles);
}

DesignSummary design_mask(const io::Array<float>& kernels, const Layout& layout, const Bench& bench,
                          const DesignOptions& options, const io::Progress& progress,
                          const DesignCheckpoints& checkpoints, const Mask* start) {
  const std::optional<int> only = only_colour(bench.colours);
  const io::Array<float> drawn = only ? in_one_colour(kernels, *only) : kernels;
  const io::Array<float> unit = checked_unit_kernels(drawn, layout.layer);
  progress.report("design", 0, options.iterations);
  require_design_memory(layout, options.method);

  DesignSummary design{.mask = {.layout = start != nullptr ? start->layout : layout,
                                .kernels = unit,
                                .design_wavelength_nm = bench.colours.design_wavelength_nm,
                                .focal_length_mm = bench.focal_length_mm,
                                .display_pitch_um = bench.display.pitch_um}};
  design.mask.layout.colour_shifts = layout.colour_shifts;
  io::Array<float>& phase = design.mask.phase;
  const auto start_from = [&](const io::Array<float>& target, int rounds) {
    const bool resumes = checkpoints.resume && checkpoints.resume->phase.shape() == target.shape();
    if (resumes) return checkpoints.resume->phase;
    return start != nullptr ? start->phase : starting_phase(target, options.seed, rounds);
  };
  if (options.method == DesignMethod::kSampled) {
    const io::Array<float> target = target_psf(unit, design.mask.layout, options.spot_share);
    phase = start_from(target, 0);
    if (options.spot_tolerance > 0) {
      design.search = search_spots(target, design.mask.layout, options, progress, phase);
    } else {
      SampledObjective objective(target);
      design.search =
          search_phase(std::ref(objective), phase, options.iterations, progress, checkpoints);
    }
  } else {
    if (start == nullptr) design.mask.layout = assign_tiles(layout, unit, bench.colours);
    phase = start_from(starting_target(unmix(unit, bench.colours), design.mask.layout),
                       kStartingRounds);
    PhysicalObjective objective(unit, design.mask.layout, bench, options);
    double cap = INFINITY;
    const auto raise_cap = [&](int done) {
      const double last = std::exchange(cap, weight_cap(done, options.iterations));
      if (cap != last) objective.cap_weights(cap);
      return cap != last;
    };
    design.search = search_phase(std::ref(objective), phase, options.iterations, progress,
                                 checkpoints, raise_cap);
  }
  for (float& angle : phase) angle = std::remainder(angle, 2 * std::numbers::pi_v<float>);
  if (only) keep_only(*only, phase);

  design.predicted = assess(design.mask, bench.display, bench.colours);
  design.predicted.gain *= absolute_sum(unit) / absolute_sum(drawn);
  design.mask.gain = design.predicted.gain;
  design.mask.kernels = drawn;
  design.warnings = warnings_for(design, bench.colours);
  return design;
}

}  // namespace metarig::optics
