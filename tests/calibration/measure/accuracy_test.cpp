#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "calibration/calibrate.h"
#include "calibration/results/diagnosis.h"
#include "optics/design/design.h"
#include "rigs/backend.h"
#include "tests/calibration/calibrated_rig.h"

namespace metarig::calibration {
namespace {

// Calibrations of one mask on benches of many seeds, against their truth.
class Study {
 public:
  void add(const Calibration& calibration, const optics::Layout& layout, const rigs::Truth& truth) {
    const auto estimate = [&](const char* name) {
      return *std::ranges::find(calibration.findings, name, &Finding::name);
    };
    // About when the PSF is taken; the bench moves far less than the tolerance meanwhile.
    const io::Seconds time(60);
    const rigs::ComplexPoint axis = truth.frame_from_display({}, time);
    crosstalk_ = std::max(crosstalk_, crosstalk_error(calibration, truth));
    position_px_ = std::max(position_px_, tile_position_error(calibration, layout, truth, time));
    gain_ = std::max(gain_, std::abs(estimate("gain").value / truth.gain_dn_per_e() - 1));
    frames_ = std::max(frames_, calibration.frames);
    CHECK(describe_failures(calibration.findings) == "");

    gain_scores_.push_back((estimate("gain").value - truth.gain_dn_per_e()) /
                           estimate("gain").sigma);
    axis_scores_.push_back((estimate("axis_column").value - axis.real()) /
                           estimate("axis_column").sigma);
    axis_scores_.push_back((estimate("axis_row").value - axis.imag()) / estimate("axis_row").sigma);
    for (int row = 0; row < optics::kColours; ++row) {
      for (int column = 0; column < optics::kColours; ++column) {
        const double error = calibration.crosstalk[row][column] - truth.crosstalk()[row][column];
        // The largest entry is 1 by definition.
        if (error != 0)
          crosstalk_scores_.push_back(error / calibration.crosstalk_sigma[row][column]);
      }
    }
  }

  // The bounds are about twice the results, so that a regression shows.
  void require_targets(double crosstalk, double gain) const {
    fmt::print("worst: cross-talk {:.4f}, tile positions {:.3f} px, gain {:.2f} %, {} frames\n",
               crosstalk_, position_px_, 100 * gain_, frames_);
    CHECK(crosstalk_ < crosstalk);
    CHECK(position_px_ < 0.1);
    CHECK(gain_ < gain);
    CHECK(frames_ <= 550);
    require_coverage("cross-talk", crosstalk_scores_);
    require_coverage("axis", axis_scores_);
    require_coverage("gain", gain_scores_);
  }

 private:
  // Honest uncertainties give errors of about one sigma RMS.
  static void require_coverage(std::string_view name, const std::vector<double>& scores) {
    const auto percent_within = [&](double sigmas) {
      return 100.0 *
             std::ranges::count_if(scores, [&](double z) { return std::abs(z) <= sigmas; }) /
             scores.size();
    };
    const double rms = std::sqrt(
        std::inner_product(scores.begin(), scores.end(), scores.begin(), 0.0) / scores.size());
    fmt::print("{}: {:.0f} % of {} within 1 sigma, {:.0f} % within 2, RMS {:.2f} sigma\n", name,
               percent_within(1), scores.size(), percent_within(2), rms);
    CAPTURE(name);
    CHECK(rms > 0.4);
    CHECK(rms < 1.7);
  }

  double crosstalk_ = 0;
  double position_px_ = 0;
  double gain_ = 0;
  int frames_ = 0;
  std::vector<double> crosstalk_scores_;
  std::vector<double> axis_scores_;
  std::vector<double> gain_scores_;
};

io::Array<float> grey_kernels() {
  io::Array<float> kernels = tests::small_kernels(2);
  for (int kernel = 0; kernel < kernels.extent(0); ++kernel) {
    const std::span<float> weights = kernels.slice(kernel);
    for (std::size_t i = 9; i < weights.size(); ++i) weights[i] = weights[i % 9];
  }
  return kernels;
}

struct FullSizeRig {
  FullSizeRig(const char* name, int seed) {
    const char* file = std::getenv("METARIG_STUDY_MASK");
    REQUIRE(file != nullptr);
    mask = optics::read_mask(fmt::format(fmt::runtime(file), seed));
    io::Config settings =
        io::Config::load(tests::project_file(fmt::format("configs/rigs/{}.toml", name)));
    settings.set(fmt::format("simulation.seed={}", seed));
    const optics::Bench bench = optics::read_bench(settings);
    truth = rigs::read_truth(settings, bench);
    calibration = calibrate(*rigs::read_backend(settings, bench).open(&mask), mask, bench, {}, {});
  }

  double value(const char* finding) const {
    return std::ranges::find(calibration.findings, finding, &Finding::name)->value;
  }

  void require_lens_bounds(double twin_error, double most_crosstalk) const {
    const double crosstalk = crosstalk_error(calibration, truth);
    fmt::print(
        "twin_error {:.2f} % at degree {}, cross-talk {:.4f}, colours {:.1f} µm apart, {} frames\n",
        value("twin_error"), value("twin_degree"), crosstalk, value("colour_shift"),
        calibration.frames);
    for (const Advice& advice : advice_for(calibration.findings))
      fmt::print("  {}\n", advice.text());
    CHECK(describe_failures(calibration.findings) == "");
    CHECK(value("twin_error") <= twin_error);
    CHECK(crosstalk < most_crosstalk);
  }

  optics::Mask mask;
  rigs::Truth truth;
  Calibration calibration;
};

}  // namespace

TEST_CASE("cross-talk is recovered to 0.003 for any matrix with a dominant diagonal" *
          doctest::test_suite("long")) {
  int design_seed = 0;
  for (const char* matrix :
       {"[[1, 0, 0], [0, 1, 0], [0, 0, 1]]", "[[0.5, 0.3, 0.1], [0.05, 1, 0.3], [0.4, 0.45, 0.7]]",
        "[[0.2, 0.01, 0], [0.1, 0.6, 0.4], [0, 0.3, 2]]"}) {
    CAPTURE(std::string(matrix));
    const Settings settings{fmt::format("simulation.crosstalk={}", matrix),
                            fmt::format("design.seed={}", design_seed++)};
    for (const io::Array<float>& kernels : {tests::small_kernels(2), grey_kernels()}) {
      const CalibratedRig bench("paper", settings, kernels);
      CHECK(crosstalk_error(bench.calibration, bench.rig.truth) < 0.003);
      CHECK(describe_failures(bench.calibration.findings) == "");
    }
  }
}

TEST_CASE("without pilots, cross-talk comes from regression, whose conditioning is reported" *
          doctest::test_suite("long")) {
  const CalibratedRig with_pilots("paper", {}, grey_kernels());
  const CalibratedRig without("paper", {"layout.pilots=false"}, grey_kernels());
  CHECK(without.finding("crosstalk_condition").value >
        with_pilots.finding("crosstalk_condition").value);
  CHECK(crosstalk_error(without.calibration, without.rig.truth) < 0.02);
}

TEST_CASE("ten small benches are calibrated to the targets, with honest uncertainties" *
          doctest::test_suite("long")) {
  Study study;
  for (int seed = 0; seed < 10; ++seed) {
    const CalibratedRig bench("bench", {fmt::format("simulation.seed={}", seed),
                                        fmt::format("design.seed={}", seed % 4)});
    study.add(bench.calibration, bench.mask.layout, bench.rig.truth);
  }
  study.require_targets(0.015, 0.008);
}

TEST_CASE("tiles by the sensor's edge are not warped behind good lenses" *
          doctest::test_suite("long")) {
  const CalibratedRig bench("photo", {"simulation.optics.defocus_um=120"}, tests::small_kernels(7));
  const std::vector<TileWarps::Tile>& tiles = bench.calibration.geometry.warps.tiles;
  REQUIRE_FALSE(tiles.empty());
  for (const TileWarps::Tile& tile : tiles) {
    CHECK(std::ranges::max(tile.move, {}, &Point::length).length() < 0.5);
  }
  CHECK(bench.finding("psf_change").value < 5);
}

// The README's figure. The small benches have too few tiles to reach it.
TEST_CASE("a full-size bench's cross-talk is recovered to 0.004" * doctest::test_suite("long")) {
  io::Config settings = io::Config::load(tests::project_file("configs/rigs/sim-bench.toml"));
  settings.set("design.iterations=30");
  const optics::Bench bench = optics::read_bench(settings);
  const optics::Layout layout = optics::plan_layout(16, 3, 3, {}, bench);
  const optics::Mask mask =
      optics::design_mask(tests::small_kernels(16), layout, bench,
                          optics::read_design_options(settings.table("design")), {})
          .mask;
  const Calibration found =
      calibrate(*rigs::read_backend(settings, bench).open(&mask), mask, bench, {}, {});
  const double error = crosstalk_error(found, rigs::read_truth(settings, bench));
  fmt::print("cross-talk {:.4f}, {} frames\n", error, found.frames);
  CHECK(error < 0.004);
  // Good lenses need nothing more than one PSF and one geometry.
  CHECK(found.tap_variation_dn.empty());
  CHECK(found.geometry.warps.tiles.empty());
}

// These take minutes. METARIG_STUDY_MASK names a mask designed for the rig, in which {} stands for
// the seed.
TEST_CASE("ten full-size benches" * doctest::skip()) {
  Study study;
  for (int seed = 1; seed <= 10; ++seed) {
    const FullSizeRig rig("sim-bench", seed);
    study.add(rig.calibration, rig.mask.layout, rig.truth);
  }
  study.require_targets(0.005, 0.004);
}

TEST_CASE("three full-size labs" * doctest::skip()) {
  for (int seed = 1; seed <= 3; ++seed) {
    const FullSizeRig rig("sim-lab", seed);
    const double error = crosstalk_error(rig.calibration, rig.truth);
    fmt::print("seed {}: cross-talk {:.4f}, {:.0f} s\n", seed, error,
               rig.calibration.duration.count());
    CHECK(describe_failures(rig.calibration.findings) == "");
    CHECK(error < 0.01);
    CHECK(rig.calibration.duration.count() < 3600);
  }
}

// The bounds guard the results in docs/figures.md.
TEST_CASE("three full-size achromat benches" * doctest::skip()) {
  for (int seed = 1; seed <= 3; ++seed) {
    const FullSizeRig rig("sim-achromat", seed);
    rig.require_lens_bounds(6, 0.03);
    CHECK(advice_for(rig.calibration.findings).at(0).findings[0].cause == "lenses");
  }
}

TEST_CASE("three full-size photographic benches" * doctest::skip()) {
  for (int seed = 1; seed <= 3; ++seed) {
    const FullSizeRig rig("sim-photo", seed);
    rig.require_lens_bounds(2.5, 0.02);
    CHECK(rig.value("colour_shift") < 5);
  }
}

}  // namespace metarig::calibration
