#include "optics/model/radiometry.h"

#include <numeric>

#include "io/error.h"
#include "tests/optics/fixtures.h"
#include "tests/support/support.h"

namespace metarig::optics {
namespace {

Bench shipped_bench(const char* rig, const std::vector<std::string>& overrides) {
  io::Config settings =
      io::Config::load(tests::project_file(fmt::format("configs/rigs/{}.toml", rig)));
  for (const std::string& assignment : overrides) settings.set(assignment);
  return read_bench(settings);
}

Bench lit_bench(std::vector<std::string> overrides = {}) {
  overrides.insert(overrides.begin(), "display.luminance_cd_m2=150");
  return shipped_bench("sim-bench", overrides);
}

doctest::Approx within(double value, double share) {
  return doctest::Approx(value).epsilon(share).scale(0);
}

}  // namespace

TEST_CASE("the light of three panels behind two filters is as worked out by hand") {
  for (const auto& [luminance, at_10_nm, at_30_nm] :
       {std::array{150, 336, 1021}, {750, 1681, 5107}, {10000, 22412, 68099}}) {
    const std::string panel = fmt::format("display.luminance_cd_m2={}", luminance);
    CHECK(lit_bench({panel}).white_e_per_s == within(at_10_nm, 0.05));
    CHECK(lit_bench({panel, "optics.filter.bandwidth_nm=30"}).white_e_per_s ==
          within(at_30_nm, 0.05));
  }
}

TEST_CASE("light at 555 nm has 1/683 W to the lumen") {
  const io::Spectrum flat{{200, 2000}, {{1, 1}, {1, 1}, {1, 1}}};
  const Spectra spectra{.display = {{554, 555, 556}, {{0, 0, 0}, {0, 1, 0}, {0, 0, 0}}},
                        .pce = flat,
                        .filter = flat,
                        .sensor = {{200, 2000}, {{200, 2000}}}};
  const Bench bench{.display = {.luminance_cd_m2 = 683},
                    .camera = {.pitch_um = 10, .peak_qe = 0.5},
                    .magnification = 2,
                    .transmission = 0.1,
                    .submask_sr = {0.01, 0.02, 0.03}};
  const double photons = 0.06 * 25e-12 / (6.62607e-34 * 2.99792e8 / 555e-9);
  CHECK(light_budget(bench, spectra).collected == within(photons, 0.01));
  CHECK(light_budget(bench, spectra).detected == within(0.05 * photons, 0.01));
}

TEST_CASE("a mask that fills a lens has its solid angle, shared so that the colours are level") {
  const Bench bench = lit_bench({"optics.f_number=2.8"});
  const auto& angles = bench.submask_sr;
  CHECK(std::reduce(angles.begin(), angles.end()) ==
        within(std::numbers::pi / 4 / 2.8 / 2.8, 1e-6));
  const Crosstalk crosstalk = bench.colours.crosstalk();
  CHECK(crosstalk[0][0] == within(crosstalk[2][2], 1e-6));
  CHECK(angles[2] > 2 * angles[0]);

  const Bench shrunk = lit_bench({"optics.f_number=2", "optics.magnification=0.5"});
  CHECK(shrunk.white_e_per_s == within(lit_bench({"optics.f_number=2"}).white_e_per_s, 1e-6));
  CHECK_FALSE(lit_bench({"optics.f_number=2.8", "optics.fill_lens=false"}).lens);
  CHECK_FALSE(lit_bench({"optics.f_number=8"}).lens);
}

TEST_CASE("a bench takes the light of the mask that is in it") {
  const Bench filled = lit_bench({"optics.f_number=2.8"});
  const Bench plain = lit_bench();
  const Mask single;
  CHECK(with_mask(filled, single).white_e_per_s == within(plain.white_e_per_s, 1e-3));
  const Mask wide{.layout = {.lens = filled.lens}};
  CHECK(with_mask(plain, wide).white_e_per_s == within(filled.white_e_per_s, 1e-3));
  CHECK(with_mask(lit_bench({"optics.f_number=4"}), wide).white_e_per_s ==
        within(filled.white_e_per_s * std::pow(2.8 / 4, 2), 1e-3));
}

TEST_CASE("keys of the light that cannot hold are refused") {
  CHECK_FAILS_WITH(shipped_bench("sim-ideal", {"display.luminance_cd_m2=150"}), io::InputError,
                   "needs [optics.spectra]");
  CHECK_FAILS_WITH(lit_bench({"optics.f_number=16"}), io::InputError, "it needs f/10.7 or faster");
  CHECK_FAILS_WITH(lit_bench({"optics.area_shares=[1, 1, 1]"}), io::InputError, "needs optics.f_n");
  CHECK_FAILS_WITH(lit_bench({"optics.f_number=2.8", "optics.area_shares=[1, 50, 50]"}),
                   io::InputError, "fewer than 2 periods");
}

TEST_CASE("with a luminance, the tiles are spread over the sensor") {
  const LayoutOptions tight{.pilots = false, .margin_percent = 5};
  CHECK(plan_layout(16, 3, 3, tight, shipped_bench("sim-bench", {})).upscale == 2);
  const Layout layout = plan_layout(16, 3, 3, tight, lit_bench());
  CHECK(layout.upscale == 3);
  CHECK(layout.pitch == 33);
}

}  // namespace metarig::optics
