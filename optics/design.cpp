#include "optics/design.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <functional>
#include <numbers>

#include "io/error.h"
#include "io/memory.h"
#include "optics/physical_objective.h"
#include "optics/sampled_objective.h"
#include "optics/target_psf.h"
#include "optics/tile_assignment.h"
#include "optics/vectors.h"

namespace metarig::optics {
namespace {

constexpr int kStartingRounds = 20;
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
  if (design.search.termination != Termination::kAsked) {
    warnings.push_back(fmt::format("the search ended after {} iterations, because {}",
                                   design.search.evaluations, describe(design.search.termination)));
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

// Moves `phase` downhill. A resumed search has to learn the curvature anew, so it ends near the
// unbroken one's loss, but not at its phase.
MinimiseSummary search_phase(const Objective& objective, io::Array<float>& phase, int iterations,
                             const io::Progress& progress, const DesignCheckpoints& checkpoints) {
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
  return whole(minimise(objective, phase, [&](const MinimiseSummary& since) {
    const MinimiseSummary so_far = whole(since);
    if (std::chrono::steady_clock::now() - saved_at > kSaveInterval) save(so_far);
    try {
      progress.report("design", std::min(so_far.evaluations, iterations), iterations);
    } catch (const io::Cancelled&) {
      save(so_far);
      throw;
    }
    return so_far.evaluations < iterations;
  }));
}

}  // namespace

DesignOptions read_design_options(const io::Config& table) {
  DesignOptions options;
  if (table.choice("method", "physical", {"physical", "sampled"}) == "sampled") {
    options.method = DesignMethod::kSampled;
  }
  options.iterations = table.integer("iterations", options.iterations, {1, 1e6});
  options.seed = table.seed("seed", options.seed);
  if (table.has("light_weight")) {
    options.light_weight = table.number("light_weight", {}, {1e-5, 1});
  }
  if (table.has("kernel_weight")) {
    options.kernel_weight = table.number("kernel_weight", {}, {0, 1e3});
  }
  if (table.has("noise_weight")) {
    options.noise_weight = table.number("noise_weight", {}, {0, 1e3});
  }
  options.white_level_e = table.number("white_level_e", options.white_level_e, {1, 1e12});
  options.spot_share = table.number("spot_share", options.spot_share, {0.1, 1});
  return options;
}

DesignSummary design_mask(const io::Array<float>& kernels, const Layout& layout, const Bench& bench,
                          const DesignOptions& options, const io::Progress& progress,
                          const DesignCheckpoints& checkpoints) {
  const io::Array<float> unit = checked_unit_kernels(kernels, layout.layer);
  progress.report("design", 0, options.iterations);
  require_design_memory(layout, options.method);

  DesignSummary design{.mask = {.layout = layout,
                                .kernels = unit,
                                .design_wavelength_nm = bench.colours.design_wavelength_nm,
                                .focal_length_mm = bench.focal_length_mm,
                                .display_pitch_um = bench.display.pitch_um}};
  io::Array<float>& phase = design.mask.phase;
  const auto start_from = [&](const io::Array<float>& target, int rounds) {
    const bool resumes = checkpoints.resume && checkpoints.resume->phase.shape() == target.shape();
    return resumes ? checkpoints.resume->phase : starting_phase(target, options.seed, rounds);
  };
  if (options.method == DesignMethod::kSampled) {
    const io::Array<float> target = target_psf(unit, layout, options.spot_share);
    phase = start_from(target, 0);
    SampledObjective objective(target);
    design.search =
        search_phase(std::ref(objective), phase, options.iterations, progress, checkpoints);
  } else {
    design.mask.layout = assign_tiles(layout, unit, bench.colours);
    phase =
        start_from(target_psf(unmix(unit, bench.colours), design.mask.layout, 1), kStartingRounds);
    PhysicalObjective objective(unit, design.mask.layout, bench, options);
    design.search =
        search_phase(std::ref(objective), phase, options.iterations, progress, checkpoints);
  }
  for (float& angle : phase) angle = std::remainder(angle, 2 * std::numbers::pi_v<float>);

  design.predicted = assess(design.mask, bench.display, bench.colours);
  design.predicted.gain *= absolute_sum(unit) / absolute_sum(kernels);
  design.mask.gain = design.predicted.gain;
  design.mask.kernels = kernels;
  design.warnings = warnings_for(design, bench.colours);
  return design;
}

}  // namespace metarig::optics
