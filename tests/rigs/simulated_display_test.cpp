#include <algorithm>

#include "tests/rigs/scene.h"

namespace metarig::tests {
namespace {

constexpr io::Seconds kRefresh{1.0 / 60};

// The light of an even screen, where a flawless white one gives 1.
double screen_light(const Overrides& changes, Codes codes) {
  return middle_level(photograph(counting_rig(changes), whole_screen(codes), nullptr, 0.06)) / 6e4;
}

rigs::Emission white_emission(const Overrides& changes) {
  rigs::Emission emission;
  rigs::Emitter(counting_rig(changes).truth)
      .emit({{std::make_shared<drivers::Picture>(whole_screen()), 1}}, emission);
  return emission;
}

// The milliseconds of white in an exposure that starts `delay_ms` after white is handed over.
double white_ms(const Overrides& changes, double delay_ms, double exposure_ms) {
  const auto rig = counting_rig(changes).open(nullptr);
  rig->set_exposure(io::Seconds(exposure_ms / 1e3));
  rig->show(whole_screen());
  rig->clock().sleep(io::Seconds(delay_ms / 1e3));
  return middle_level(rig->grab().pixels) / 1e3;
}

}  // namespace

TEST_CASE("simulator: each colour has a gamma of its own") {
  const Overrides gamma = {"display.gamma=[2, 2.2, 2.6]"};
  CHECK(screen_light(gamma, {128, 0, 0}) == about(std::pow(128 / 255.0, 2) / 3, 0.001));
  CHECK(screen_light(gamma, {0, 0, 128}) == about(std::pow(128 / 255.0, 2.6) / 3, 0.001));
}

TEST_CASE("simulator: limited range clips the ends, or lifts the black of the whole screen") {
  CHECK(screen_light({"display.range=clipped"}, {16, 16, 16}) == 0);
  CHECK(screen_light({"display.range=clipped"}, {235, 235, 235}) == about(1, 0.001));
  CHECK(screen_light({"display.range=lifted"}, kWhite) == about(235 / 255.0, 0.001));
  CHECK(middle_level(photograph(counting_rig({"display.range=lifted"}), {})) ==
        about(1e4 * 16 / 255, 0.002));
}

TEST_CASE("simulator: a panel with fewer bits merges codes") {
  CHECK(screen_light({"display.effective_bits=6"}, {100, 0, 0}) == about(25.0 / 63 / 3, 0.001));
  CHECK(screen_light({"display.effective_bits=6"}, {103, 0, 0}) == about(25.0 / 63 / 3, 0.001));
}

TEST_CASE("simulator: sagging colours add up to less than their sum") {
  CHECK(screen_light({"display.colour_sag_percent=10"}, {0, 255, 0}) == about(1.0 / 3, 0.001));
  CHECK(screen_light({"display.colour_sag_percent=10"}, kWhite) == about(0.9, 0.001));
}

TEST_CASE("simulator: the panel is uneven from pixel to pixel, and from side to side") {
  const Moments spread = moments_of(white_emission({"display.pixel_spread_percent=2"}).light);
  CHECK(spread.mean == about(1, 0.001));
  CHECK(std::sqrt(spread.variance) == about(0.02, 0.01));

  const std::vector<float> shaded = white_emission({"display.shading_percent=10"}).light;
  const ComplexPoint slope((shaded[255] - shaded[0]) / 255, (shaded[191 * 256] - shaded[0]) / 191);
  CHECK(std::abs(slope) * std::abs(ComplexPoint(127.5, 95.5)) == about(0.1, 0.001));
}

TEST_CASE("simulator: light follows a picture after the lag, and fades in exponentially") {
  CHECK(white_ms({}, 0, 20) == about(20, 0.001));
  CHECK(white_ms({"display.lag_ms=30"}, 0, 20) == 0);
  CHECK(white_ms({"display.lag_ms=30"}, 15, 20) == about(5, 0.001));
  CHECK(white_ms({"display.lag_ms=5", "display.fade_ms=10"}, 15, 40) ==
        about(40 - 10 * (std::exp(-1) - std::exp(-5)), 0.001));
}

TEST_CASE("simulator: a fading picture shows in the next one's frame") {
  const auto rig = counting_rig({"display.fade_ms=20"}).open(nullptr);
  rig->set_exposure(io::Seconds(0.02));
  rig->show(whole_screen());
  rig->clock().sleep(io::Seconds(1));
  rig->show({});
  CHECK(middle_level(rig->grab().pixels) == about(2e4 * (1 - std::exp(-1)), 0.001));
}

TEST_CASE("simulator: jitter spreads the lag evenly") {
  const auto rig = counting_rig({"display.lag_ms=5", "display.jitter_ms=10"}).open(nullptr);
  rig->set_exposure(io::Seconds(0.02));
  std::vector<double> lags_ms;
  for (int trial = 0; trial < 100; ++trial) {
    rig->show(patch(-40, -40, 80, 80));
    lags_ms.push_back(20 - middle_level(rig->grab().pixels) / 1e3);
    rig->show({});
  }
  CHECK(std::ranges::min(lags_ms) > 4.99);
  CHECK(std::ranges::max(lags_ms) < 15.01);
  CHECK(moments_of(lags_ms).variance == about(100.0 / 12, 0.3));
}

TEST_CASE("simulator: pulsed light beats against all but whole refresh periods") {
  const Overrides pulsed = {"display.duty_percent=25"};
  const double period_ms = io::to_ms(kRefresh);
  CHECK(white_ms(pulsed, 0, 2) == about(8, 0.001));
  CHECK(white_ms(pulsed, period_ms / 2, 2) == 0);
  for (const double delay_ms : {0.0, 3.0, 11.0}) {
    CHECK(white_ms(pulsed, delay_ms, 2 * period_ms) == about(2 * period_ms, 0.001));
  }
  CHECK(white_ms({"display.duty_percent=25", "display.fade_ms=2"}, 0, period_ms) ==
        about(period_ms - 8 * (1 - std::exp(-period_ms / 8)), 0.001));
}

TEST_CASE("simulator: flicker changes the brightness from frame to frame") {
  const auto rig = counting_rig({"display.flicker_percent=2"}).open(nullptr);
  rig->show(whole_screen());
  std::vector<double> levels(200);
  for (double& level : levels) level = middle_level(rig->grab().pixels);
  CHECK(std::sqrt(moments_of(levels).variance) == about(200, 0.15));
}

TEST_CASE("simulator: brightness, black level and position settle exponentially") {
  const auto rig = counting_rig({"drift.brightness_percent=-10", "drift.black_level_dn=30",
                                 "drift.position_px=[2, -1]", "drift.time_constant_s=100"})
                       .open(nullptr);
  rig->show(patch(-8, -8, 16, 16));
  const Spot cold = spot_at(rig->grab().pixels, {200, 160}, 90);
  rig->clock().sleep(io::Seconds(100) - rig->clock().now());
  Pixels frame = rig->grab().pixels;
  const double warmth = 1 - std::exp(-1);
  const int lift = frame(0, 0) - kCountingBlack;
  CHECK(lift == std::lround(30 * warmth));
  for (std::uint16_t& level : frame) level -= lift;
  const Spot warm = spot_at(frame, {200, 160}, 90);
  CHECK(warm.sum / cold.sum == about(1 - 0.1 * warmth, 0.001));
  CHECK(std::abs(warm.centroid - cold.centroid - warmth * ComplexPoint(2, -1)) < 0.01);
}

}  // namespace metarig::tests
