#include <algorithm>
#include <numeric>
#include <random>

#include "rigs/simulated/random.h"
#include "rigs/simulated/sensor.h"
#include "tests/rigs/scene.h"

namespace metarig::tests {
namespace {

constexpr double kRoundingVariance = 1.0 / 12;

// A frame of even light that gives `mean_e`, with no optics in the way.
Pixels even_frame(const SmallRig& rig, double mean_e, std::uint64_t key = 1, double seconds = 1) {
  rigs::AlignedPlane<float> irradiance(320, 400);
  std::fill_n(irradiance[0], irradiance.rows() * irradiance.stride(), 1.F);
  return rigs::SimulatedSensor(rig.truth).read(irradiance,
                                               {.white_e = mean_e,
                                                .exposure = io::Seconds(seconds),
                                                .gain_dn_per_e = rig.truth.gain_dn_per_e(),
                                                .black_level_dn = kCountingBlack,
                                                .noise_key = io::derive_seed(0, key)});
}

// Between `first` and `second`, the latter read `lag` places on.
double correlation(const Pixels& first, const Pixels& second, std::size_t lag) {
  const Moments moments = moments_of(first);
  double sum = 0;
  for (std::size_t i = 0; i + lag < first.size(); ++i) {
    sum += (first[i] - moments.mean) * (second[i + lag] - moments.mean);
  }
  return sum / static_cast<double>(first.size() - lag) / moments.variance;
}

}  // namespace

TEST_CASE("simulator: normal draws follow the normal distribution into its tails") {
  std::vector<float> draws(4'000'000);
  rigs::fill_normal(draws, io::derive_seed(0, 0), 0, 1);
  for (const double limit : {-4.0, -3.0, -2.0, -1.0, -0.3, 0.0, 0.5, 1.5, 2.5, 4.0}) {
    CAPTURE(limit);
    const double share = std::erfc(limit / std::numbers::sqrt2) / 2;
    const double expected = share * draws.size();
    double above = 0;
    for (const float draw : draws) above += draw > limit ? 1 : 0;
    CHECK(std::abs(above - expected) < 4 * std::sqrt(expected * (1 - share)));
  }
}

TEST_CASE("simulator: noise has the statistics of Poisson plus Gaussian draws") {
  const SmallRig rig = counting_rig({"sensor.shot_noise=true", "sensor.read_noise_e=3"});
  std::mt19937 random(1);
  for (const double mean_e : {2.0, 20.0, 5000.0}) {
    CAPTURE(mean_e);
    Pixels fast = even_frame(rig, mean_e);
    const Moments found = moments_of(fast);
    CHECK(std::abs(found.mean - kCountingBlack - mean_e) < 4 * std::sqrt((mean_e + 9) / 128e3));
    CHECK(found.variance == about(mean_e + 9 + kRoundingVariance, 0.015));
    CHECK(std::abs(found.third - mean_e) < 4 * std::sqrt(6 * std::pow(mean_e + 9, 3) / 128e3));

    std::poisson_distribution<int> shot(mean_e);
    std::normal_distribution<double> read(kCountingBlack, 3);
    std::vector<int> excess(1 << 16);
    for (const std::uint16_t level : fast) {
      ++excess[level];
      --excess[std::lround(shot(random) + read(random))];
    }
    std::partial_sum(excess.begin(), excess.end(), excess.begin());
    // Kolmogorov and Smirnov's two-sample limit, at a significance of 0.1 %.
    const auto [lowest, highest] = std::ranges::minmax(excess);
    CHECK(std::max(-lowest, highest) < 1.95 * std::sqrt(2 * 128e3));
  }
}

TEST_CASE("simulator: noise is independent between pixels, rows and frames") {
  const SmallRig rig = counting_rig({"sensor.read_noise_e=50"});
  const Pixels frame = even_frame(rig, 0);
  const double limit = 4 / std::sqrt(128e3);
  for (const std::size_t lag : {1, 2, 3, 16, 399, 400, 401}) {
    CHECK(std::abs(correlation(frame, frame, lag)) < limit);
  }
  CHECK(std::abs(correlation(frame, even_frame(rig, 0, 2), 0)) < limit);
  CHECK(frame == even_frame(rig, 0));
}

TEST_CASE("simulator: the slope of variance against mean is the gain") {
  const SmallRig rig =
      counting_rig({"sensor.shot_noise=true", "sensor.gain_dn_per_e=0.5", "/camera.gain_db=6"});
  const Moments found = moments_of(even_frame(rig, 4000));
  CHECK(rig.truth.gain_dn_per_e() == about(0.5 * 1.99526, 1e-5));
  CHECK(found.variance / (found.mean - kCountingBlack) == about(rig.truth.gain_dn_per_e(), 0.015));
}

TEST_CASE("simulator: dark current grows with the exposure, and has shot noise") {
  const SmallRig rig = counting_rig({"sensor.shot_noise=true", "sensor.dark_current_e_per_s=50"});
  const Moments found = moments_of(even_frame(rig, 0, 1, 4));
  CHECK(found.mean - kCountingBlack == about(200, 0.002));
  CHECK(found.variance == about(200, 0.015));
}

TEST_CASE("simulator: DSNU and PRNU are fixed patterns of the stated size") {
  const SmallRig rig = counting_rig({"sensor.dsnu_e=5", "sensor.prnu_percent=2"});
  CHECK(moments_of(even_frame(rig, 0)).variance == about(25 + kRoundingVariance, 0.015));
  CHECK(moments_of(even_frame(rig, 5000)).variance == about(25 + 100 * 100, 0.015));
  CHECK(even_frame(rig, 5000, 1) == even_frame(rig, 5000, 2));
}

TEST_CASE("simulator: hot pixels are where the truth lists them") {
  const SmallRig rig = counting_rig({"sensor.hot_pixels_ppm=250"});
  const Pixels frame = even_frame(rig, 0, 1, 0.1);
  CHECK(std::ranges::count_if(frame, [](int level) { return level != kCountingBlack; }) == 32);
  for (const rigs::HotPixel& hot : rig.truth.hot_pixels()) {
    CHECK(std::abs(frame(hot.y, hot.x) - kCountingBlack - 0.1 * hot.current_e_per_s) < 0.51);
  }
}

TEST_CASE("simulator: the well or the converter clips, whichever is lower") {
  const SmallRig shallow =
      counting_rig({"sensor.full_well_e=9000", "sensor.shot_noise=true", "sensor.read_noise_e=10"});
  const Moments full = moments_of(even_frame(shallow, 12000));
  CHECK(shallow.truth.saturation_e() == 9000);
  CHECK(full.mean == about(kCountingBlack + 9000, 1e-4));
  CHECK(full.variance == about(100, 0.02));

  const SmallRig narrow = counting_rig({"/camera.bit_depth=12"});
  CHECK(narrow.truth.saturation_e() == 3095);
  CHECK(even_frame(narrow, 3094)[0] == 4094);
  CHECK(even_frame(narrow, 1e12)[0] == 4095);
}

TEST_CASE("simulator: smear lifts the columns through a bright spot") {
  // 15 display pixels cover 32.7 of the sensor's 320 rows.
  const SmallRig rig = counting_rig({"sensor.smear_db=-40", "sensor.readout_ms=50"});
  const Pixels frame = photograph(rig, patch(-40, -60, 80, 15));
  CHECK(frame(300, 200) - kCountingBlack == about(0.01 * 1e6 * 0.05 * 32.7 / 32, 0.01));
  CHECK(frame(300, 20) == kCountingBlack);
}

TEST_CASE("simulator: binning adds charge, and a region is a part of the whole frame") {
  CHECK(even_frame(counting_rig({"/camera.binning=2"}), 100) == Pixels({160, 200}, 1400));
  const Pixels whole = even_frame(counting_rig({"sensor.prnu_percent=5", "sensor.dsnu_e=9"}), 900);
  const Pixels part = even_frame(
      counting_rig({"sensor.prnu_percent=5", "sensor.dsnu_e=9", "/camera.region_px=[7, 9, 21, 5]"}),
      900);
  REQUIRE(part.shape() == io::Shape{5, 21});
  CHECK(std::ranges::equal(part.slice(4), whole.slice(13).subspan(7, 21)));
}

}  // namespace metarig::tests
