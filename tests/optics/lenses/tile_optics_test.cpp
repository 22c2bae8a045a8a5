#include "optics/lenses/tile_optics.h"

#include <functional>
#include <nlohmann/json.hpp>

#include "io/error.h"
#include "optics/design/design.h"
#include "optics/design/physical_objective.h"
#include "optics/design/target_psf.h"
#include "optics/lenses/relay.h"
#include "tests/optics/fixtures.h"
#include "tests/support/support.h"

namespace metarig::optics {
namespace {

// The full-size photographic bench with 16 kernels.
struct PhotoBench {
  explicit PhotoBench(const std::vector<std::string>& overrides = {}, bool refocus = false) {
    io::Config rig = io::Config::load(tests::project_file("configs/rigs/sim-photo.toml"));
    for (const std::string& assignment : overrides) rig.set(assignment);
    bench = read_bench(rig);
    layout =
        allow_for_lenses(plan_layout(16, 3, 3, read_layout_options(rig.table("layout")), bench),
                         bench, refocus, warnings);
    cost = lens_cost(layout, bench);
  }

  Bench bench;
  Layout layout;
  std::vector<std::string> warnings;
  LensCost cost;
};

std::vector<Landing> landings_of(const Layout& layout,
                                 const std::function<Offset(int, Offset)>& shift) {
  std::vector<Landing> landings;
  for (const TileCentre centre : all_centres(layout)) {
    const Offset tile{1.0 * centre.row, 1.0 * centre.column};
    landings.push_back({tile, {shift(0, tile), shift(1, tile), shift(2, tile)}});
  }
  return landings;
}

}  // namespace

TEST_CASE("lenses: opposed sectors keep their areas, and have their centroids on the axis") {
  const PhotoBench photo;
  const MaskAperture aperture = aperture_of(photo.bench);
  CHECK(photo.bench.white_e_per_s == PhotoBench({"optics.sectors=three"}).bench.white_e_per_s);
  CHECK(aperture.radius_mm() == doctest::Approx(51.6 / 2.8 / 2).epsilon(0.005));
  PerColour share{};
  constexpr int kSteps = 3600;
  for (int step = 0; step < kSteps; ++step) {
    const Transverse at = std::polar(0.5, 2 * std::numbers::pi * (step + 0.5) / kSteps);
    const int submask = aperture.lens->submask_at(at.real(), at.imag()).value();
    REQUIRE(aperture.lens->submask_at(-at.real(), -at.imag()) == submask);
    share[submask] += 1.0 / kSteps;
  }
  for (int submask = 0; submask < kColours; ++submask) {
    CHECK(std::abs(share[submask] - aperture.lens->area_share[submask]) < 1e-3);
    for (const Transverse mm : aperture.points(submask, 64)) {
      const Transverse at = mm / aperture.radius_mm();
      REQUIRE(aperture.lens->submask_at(at.real(), at.imag()) == submask);
    }
  }
}

// The figures are from another tracer, with its own choice of focus and of the tiles.
TEST_CASE("lenses: spots and colour shifts are those of an independent trace") {
  const auto near = [](double um) { return doctest::Approx(um).epsilon(0.12).scale(0); };
  const PhotoBench three({"optics.sectors=three"});
  CHECK(three.cost.spot_sigma_um == near(4.6));
  CHECK(three.cost.colour_shift_um == near(13.2));
  CHECK(three.cost.light_kept == 1);
  CHECK(three.cost.colour_shift_left_um < 1);
  const PhotoBench opposed;
  CHECK(opposed.cost.spot_sigma_um == near(6.9));
  CHECK(opposed.cost.colour_shift_um == near(4.3));
  const PhotoBench refocused({}, true);
  CHECK(refocused.cost.spot_sigma_um == near(3.0));
  CHECK(refocused.layout.lens->refocus_waves[0] > 1);
  CHECK(refocused.layout.lens->refocus_waves[2] == 0);
}

TEST_CASE(
    "lenses: weak lenses that would make the export too large are left out, and that is said") {
  const PhotoBench fast({"optics.f_number=1.6", "camera.width_px=3200", "camera.height_px=3200",
                         "display.width_px=2048", "display.height_px=2048", "layout.upscale=5"},
                        true);
  CHECK_FALSE(fast.layout.lens->refocuses());
  REQUIRE(fast.warnings.size() == 1);
  CHECK(fast.warnings[0].find("the limit is 1 GB") != std::string::npos);
}

TEST_CASE("lenses: a tilted lens tilts the focus, and a stated focal length must be the lens's") {
  const PhotoBench tilted({"optics.lenses.second.tilt_deg=[2, 0]"}, true);
  const Relay relay(*tilted.bench.named_lenses, aperture_of(tilted.bench), tilted.bench.camera);
  const auto focus_mm = [&](double tile_mm) {
    Spot::Focus focus;
    focus.add(relay.spot(1, tile_mm));
    return focus.offset_mm();
  };
  CHECK((focus_mm(-2) - focus_mm(2)) / 4 ==
        doctest::Approx(2 * std::numbers::pi / 180).epsilon(0.15).scale(0));
  CHECK_FAILS_WITH(PhotoBench({"optics.focal_length_mm=28"}), io::InputError, "give 51.6");
  CHECK_FAILS_WITH(PhotoBench({"optics.lenses.first.mask_distance=3"}), io::InputError,
                   "mask_distance_mm");
}

TEST_CASE("lenses: a design draws each colour against its shift, with a true gradient") {
  Layout layout = plan_layout(2, 3, 3, {.image_height = 12, .image_width = 12, .upscale = 2}, {});
  const auto kernels = gaussian_array({2, 3, 3, 3}, 1);
  const auto shift = [](int colour, Offset) {
    return Offset{5 + 1.4 * (colour - 1), 2.6 * (1 - colour)};
  };
  layout.colour_shifts = fit_colour_shifts(landings_of(layout, shift));
  CHECK(layout.colour_shifts->at(0, {}).row == doctest::Approx(-1.4));
  CHECK(layout.colour_shifts->at(0, {}).column == doctest::Approx(2.6));
  const Bench bench{.colours =
                        achromatic_colours(kNoCrosstalk, ColourModel{}.design_wavelength_nm)};
  PhysicalObjective objective(kernels, layout, bench, {});
  check_gradient(std::ref(objective), starting_phase(starting_target(kernels, layout), 1, 3));

  DesignSummary design = design_mask(kernels, layout, bench, {.iterations = 60}, {});
  CHECK(design.predicted.kernel_error < 0.2);
  const tests::Scratch scratch;
  write_mask(scratch / "mask.h5", design.mask, {});
  CHECK(read_mask(scratch / "mask.h5").layout == design.mask.layout);
  design.mask.layout.colour_shifts.reset();
  CHECK(assess(design.mask, bench.display, bench.colours).kernel_error > 0.6);
}

}  // namespace metarig::optics
