#include "optics/design/design.h"

#include <functional>

#include "io/error.h"
#include "optics/design/physical_objective.h"
#include "optics/design/sampled_objective.h"
#include "optics/design/target_psf.h"
#include "optics/design/tile_assignment.h"
#include "tests/optics/fixtures.h"
#include "tests/support/support.h"

namespace metarig::optics {
namespace {

// Two kernels for 12×12 images.
DesignSummary small_design(const ColourModel& colours, DesignOptions options = {},
                           const io::Array<float>& kernels = gaussian_array({2, 3, 3, 3}, 1),
                           const io::Progress& progress = {}) {
  const Bench bench{.colours = colours};
  const Layout layout = plan_layout(2, 3, 3, {.image_height = 12, .image_width = 12}, bench);
  options.iterations = std::min(options.iterations, 150);
  return design_mask(kernels, layout, bench, options, progress);
}

ColourModel mixing(const Crosstalk& crosstalk) {
  return achromatic_colours(crosstalk, ColourModel{}.design_wavelength_nm);
}

}  // namespace

TEST_CASE("the sampled objective's gradient agrees with finite differences") {
  const Layout layout = tiny_layout(1);
  SampledObjective objective(target_psf(gaussian_array({2, 3, 3, 3}, 1), layout, 0.8));
  check_gradient(std::ref(objective), random_phase(layout));
}

TEST_CASE("the physical objective's gradient agrees with finite differences") {
  const Layout layout = tiny_layout(2);
  const auto kernels = gaussian_array({2, 3, 3, 3}, 1);
  // So few electrons that the shot noise weighs as much as the error.
  PhysicalObjective objective(kernels, layout,
                              {.display = {.stripes = true}, .colours = band_colours(20)},
                              {.light_weight = 0.1, .white_level_e = 20});
  check_gradient(std::ref(objective), starting_phase(target_psf(kernels, layout, 0.7), 1, 3));
}

TEST_CASE("so does that of its coarse model, with capped weights") {
  const Layout layout = tiny_layout(2);
  const auto kernels = gaussian_array({2, 3, 3, 3}, 1);
  const Bench bench{.colours = band_colours(60)};
  PhysicalObjective objective(kernels, layout, bench, {});
  const io::Array<float> phase = starting_phase(starting_target(kernels, layout), 1, 3);
  io::Array<float> gradient(phase.shape());
  const double uncapped = objective(phase, gradient);
  objective.cap_weights(2);
  CHECK(objective(phase, gradient) < uncapped);
  check_gradient(std::ref(objective), phase);
}

TEST_CASE("the coarse model keeps the light, and the kernels to a few per cent") {
  const Layout layout = plan_layout(8, 3, 3, {.image_height = 16, .image_width = 16}, {});
  const ColourModel colours = band_colours(20);
  const io::Array<float> phase =
      starting_phase(target_psf(gaussian_array({8, 3, 3, 3}, 1), layout, 0.7), 1, 5);
  KernelModel fine(layout, {}, colours, {.line_spacing_px = kFineLineSpacingPx});
  KernelModel coarse(layout, {}, colours, {.coarse = true});
  const KernelWindows& wanted = fine.forward(phase);
  const KernelWindows& found = coarse.forward(phase);
  CHECK(absolute_sum(found.sum) == doctest::Approx(absolute_sum(wanted.sum)).epsilon(0.01));
  CHECK(relative_difference(found.difference, wanted.difference) < 0.08);
}

TEST_CASE("the spot search ends once the paper's PSF has the spots to its tolerance") {
  const auto kernels = gaussian_array({2, 3, 3, 3}, 1);
  const DesignSummary design = small_design(
      mixing(kNoCrosstalk), {.method = DesignMethod::kSampled, .spot_tolerance = 1e-3}, kernels);
  CHECK(design.search.termination == Termination::kConverged);
  const Layout& layout = design.mask.layout;
  const io::Array<float> target = target_psf(kernels, layout, DesignOptions{}.spot_share);
  const io::Array<float> unseen = unseen_area(layout);
  std::vector<float> found;
  std::vector<float> wanted;
  std::vector<float> psf(unseen.size());
  for (int submask = 0; submask < kColours; ++submask) {
    Diffraction(layout.mask_rows, layout.mask_columns, 1)
        .forward(design.mask.phase.slice(submask), psf);
    for (std::size_t i = 0; i < psf.size(); ++i) {
      if (unseen[i] > 0 || target.slice(submask)[i] == 0) continue;
      found.push_back(psf[i]);
      wanted.push_back(target.slice(submask)[i]);
    }
  }
  CHECK(relative_difference(found, wanted) < 1.01e-3);
}

TEST_CASE("a redesign from the last mask gets further than one from nothing") {
  const auto kernels = gaussian_array({2, 3, 3, 3}, 1);
  const Mask last = small_design(band_colours(10, 0.1)).mask;
  const Bench changed{.colours = band_colours(10, 0.12)};
  const auto loss_from = [&](const Mask* start) {
    return design_mask(kernels, last.layout, changed, {.iterations = 20}, {}, {}, start)
        .search.loss;
  };
  CHECK(loss_from(&last) < loss_from(nullptr) / 1.5);
  CHECK_FALSE(can_start_from(last, tiny_layout(2)));
}

TEST_CASE("each sub-mask's target sums to one, with one gain for unequal colours") {
  const Layout layout = tiny_layout(1);
  io::Array<float> kernels({2, 3, 3, 3});
  kernels(0, 0, 1, 1) = 4;
  kernels(1, 2, 0, 1) = -1;
  const io::Array<float> target = target_psf(kernels, layout, 0.84);
  const auto at = [&](int submask, TileCentre centre, int down) {
    return target(submask, layout.mask_rows / 2 + centre.row + down,
                  layout.mask_columns / 2 + centre.column);
  };
  CHECK(at(0, layout.tiles[0][0], 0) == doctest::Approx(0.8));
  CHECK(at(2, layout.tiles[1][1], 1) == doctest::Approx(0.2));
  CHECK(at(1, layout.pilots[1], 0) == doctest::Approx(0.04));
  for (int submask = 0; submask < kColours; ++submask) {
    CHECK(absolute_sum(target.slice(submask)) == doctest::Approx(1));
  }
}

TEST_CASE("so does that of a mask that fills a lens, in light too faint to fill the wells") {
  Layout layout = tiny_layout(2, true);
  layout.lens = share_lens(2.8, 9.6, ColourModel{}.design_wavelength_nm, {1, 2, 3});
  const auto kernels = gaussian_array({2, 3, 3, 3}, 1);
  const Bench bench{.colours = band_colours(20), .white_e_per_s = 300};
  PhysicalObjective objective(kernels, layout, bench, {.white_level_e = 100});
  check_gradient(std::ref(objective), starting_phase(target_psf(kernels, layout, 0.7), 1, 3));
}

TEST_CASE("the physical method is exact and bright where the paper's is not") {
  const DesignSummary physical = small_design(mixing(kNoCrosstalk));
  CHECK(physical.predicted.kernel_error < 0.02);
  CHECK(physical.predicted.signed_light_share > 0.25);
  CHECK(physical.predicted.pilot_error < 0.1);
  CHECK(physical.warnings.empty());

  const DesignSummary sampled = small_design(mixing(kNoCrosstalk), {DesignMethod::kSampled});
  CHECK(sampled.search.loss < sampled.search.initial_loss / 100);
  CHECK(sampled.predicted.kernel_error > 0.1);
}

TEST_CASE("designing through cross-talk and ghosts beats ignoring them") {
  const Mask unaware = small_design(mixing(kNoCrosstalk)).mask;
  for (const ColourModel& colours : {mixing(kSomeCrosstalk), band_colours(10, 0.2)}) {
    CHECK(small_design(colours).predicted.natural_image_error <
          assess(unaware, {}, colours).natural_image_error / 4);
  }
}

TEST_CASE("a design depends on its seed, and not on the kernels' scale") {
  const auto kernels = gaussian_array({2, 3, 3, 3}, 1);
  io::Array<float> faint = kernels;
  combine(0x1p-80, kernels, 0, kernels, faint);
  const Mask mask = small_design(mixing(kNoCrosstalk), {.iterations = 5}, kernels).mask;
  const Mask of_faint = small_design(mixing(kNoCrosstalk), {.iterations = 5}, faint).mask;
  CHECK(mask.id() == of_faint.id());
  CHECK(of_faint.gain * 0x1p-80 / mask.gain == doctest::Approx(1));
  CHECK(mask.id() != small_design(mixing(kNoCrosstalk), {.iterations = 5, .seed = 1}).mask.id());
}

TEST_CASE("a design refuses unusable kernels, and can be stopped") {
  io::Array<float> kernels({2, 3, 3, 3});
  CHECK_FAILS_WITH(small_design(mixing(kNoCrosstalk), {}, kernels), io::InputError, "all zero");
  kernels[5] = NAN;
  CHECK_FAILS_WITH(small_design(mixing(kNoCrosstalk), {}, kernels), io::InputError, "NaN");
  kernels[5] = 1;
  const io::Progress impatient([](const io::Step& step) { return step.done < 3; });
  CHECK_THROWS_AS(small_design(mixing(kNoCrosstalk), {}, kernels, impatient), io::Cancelled);
}

TEST_CASE("under dispersion the kernel with the finest detail gets the innermost tiles") {
  const Layout layout = plan_layout(8, 3, 3, {}, {});
  io::Array<float> kernels({8, 3, 3, 3}, 1);
  const std::array<float, 3> fine = {1, -2, 1};
  for (int i = 0; i < 27; ++i) kernels.slice(7)[i] = fine[i % 3] * fine[i / 3 % 3];
  CHECK(assign_tiles(layout, kernels, mixing(kNoCrosstalk)) == layout);
  const Layout assigned = assign_tiles(layout, kernels, band_colours(10));
  CHECK(assigned.tiles[7] == layout.tiles[0]);
  CHECK(std::ranges::is_permutation(assigned.tiles, layout.tiles));
}

}  // namespace metarig::optics
