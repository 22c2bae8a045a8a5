#include <algorithm>

#include "io/error.h"
#include "optics/model/kernel_model.h"
#include "optics/model/radiometry.h"
#include "optics/numerics/vectors.h"
#include "rigs/simulated/psf.h"
#include "tests/rigs/scene.h"

namespace metarig::tests {
namespace {

// Of the light about `place`, along x.
double spot_variance(const Pixels& frame, ComplexPoint place) {
  constexpr int kReach = 8;
  const Spot spot = spot_at(frame, place, kReach);
  double sum = 0;
  for (int y = -kReach; y <= kReach; ++y) {
    for (int x = -kReach; x <= kReach; ++x) {
      const ComplexPoint at =
          ComplexPoint(std::round(place.real()), std::round(place.imag())) + ComplexPoint(x, y);
      const double light =
          frame(static_cast<int>(at.imag()), static_cast<int>(at.real())) - kCountingBlack;
      sum += light * std::pow(at.real() - spot.centroid.real(), 2);
    }
  }
  return sum / spot.sum;
}

// What the camera reads of one image pixel lit in green, by image pixels: the taps, from frames.
io::Array<float> taps_in_frame(const SmallRig& rig, const optics::Mask& mask) {
  const int upscale = mask.layout.upscale;
  const Pixels frame = photograph(rig, patch(0, 0, upscale, upscale, {0, 255, 0}), &mask, 2);
  io::Array<float> taps({1, mask.layout.mask_rows / upscale, mask.layout.mask_columns / upscale});
  const ComplexPoint corner = rig.truth.frame_from_display(0) + ComplexPoint(0.5, 0.5);
  const int side = 2 * upscale;
  for (int y = 0; y < taps.extent(1) * side; ++y) {
    for (int x = 0; x < taps.extent(2) * side; ++x) {
      const int row = static_cast<int>(std::lround(corner.imag())) + y - taps.extent(1) / 2 * side;
      const int column =
          static_cast<int>(std::lround(corner.real())) + x - taps.extent(2) / 2 * side;
      taps(0, y / side, x / side) += frame(row, column) - static_cast<float>(kCountingBlack);
    }
  }
  return taps;
}

double misfit_of(std::span<const float> found, std::span<const float> model) {
  return std::sqrt(1 - std::pow(optics::dot(found, model), 2) /
                           (optics::dot(found, found) * optics::dot(model, model)));
}

}  // namespace

TEST_CASE("simulator: a luminance outranks the stated brightness, and the filter costs light") {
  const auto white = [](const char* width) {
    const SmallRig rig =
        counting_rig({"preset=ideal", "/display.luminance_cd_m2=1e4", width}, "bench");
    return middle_level(photograph(rig, whole_screen(), nullptr, 0.5)) / 0.5;
  };
  CHECK(white("/optics.filter.bandwidth_nm=10") == about(22412, 0.05));
  CHECK(white("/optics.filter.bandwidth_nm=30") == about(68099, 0.05));
}

TEST_CASE("simulator: the whole lens gives the PSF of the designer's comb, and not of one period") {
  // Two camera pixels to a display pixel make the taps plain sums.
  const SmallRig rig =
      counting_rig({"/optics.f_number=2.8", "/camera.pitch_um=4.8", "/layout.upscale=1"});
  const optics::Mask& mask = rig.mask();
  const io::Array<float> found = taps_in_frame(rig, mask);
  const auto model_of = [&](const optics::Mask& designed) {
    return optics::predicted_taps(designed, rig.bench.display, rig.bench.colours);
  };
  optics::Mask single = mask;
  single.layout.lens.reset();
  CHECK(misfit_of(found, model_of(mask).slice(1)) < 0.04);
  CHECK(misfit_of(found, model_of(single).slice(1)) > 0.15);
}

TEST_CASE("simulator: a defocused sector moves its spot as a ray through its centroid does") {
  optics::Mask mask = prism_mask({});
  mask.layout.lens = optics::share_lens(2.8, 9.6, {633, 532, 473}, {1, 1, 1});
  const SmallRig rig = counting_rig({"/optics.f_number=2.8", "optics.defocus_um=60"});
  const Pixels frame = photograph(rig, patch(-2, -2, 4, 4, {0, 255, 0}), &mask, 0.1);
  const ComplexPoint axis = rig.truth.frame_from_display(0);
  const double centroid_radii = 2 * std::sin(kPi / 3) / kPi;
  CHECK(std::abs(spot_at(frame, axis, 40).centroid - axis) ==
        about(60 * centroid_radii / (2 * 2.8) / 4.4, 0.05));
}

TEST_CASE("simulator: the lab's phase pixels have their envelope, whatever the mask says") {
  const optics::Mask mask =
      prism_mask({ComplexPoint(50, 0), ComplexPoint(50, 0), ComplexPoint(50, 0)});
  const auto light = [&](const char* change) {
    const SmallRig rig = counting_rig({change});
    return spot_at(photograph(rig, patch(-2, -2, 4, 4), &mask), rig.truth.frame_from_display(50),
                   20)
        .sum;
  };
  CHECK(light("optics.phase_pixel_envelope=true") / light("seed=0") == about(0.589, 0.03));
  CHECK(SmallRig("lab").truth.optics.phase_pixel_envelope);
}

TEST_CASE("simulator: lens blur grows from the axis to the corner") {
  const SmallRig sharp = counting_rig({});
  const SmallRig soft = counting_rig({"optics.blur_um=3", "optics.corner_blur_um=7"});
  for (const int x : {0, 70}) {
    const ComplexPoint place = sharp.truth.frame_from_display(x);
    const auto variance = [&](const SmallRig& rig) {
      return spot_variance(photograph(rig, patch(x - 1, -1, 2, 2), nullptr, 0.05), place);
    };
    const double field = std::norm(x * 9.6 / 4.4) / std::norm(ComplexPoint(199.5, 159.5));
    CHECK(variance(soft) - variance(sharp) == about(std::lerp(9, 49, field) / (4.4 * 4.4), 0.15));
  }
}

TEST_CASE("simulator: glare lifts the whole frame, and a reflection lies across the axis") {
  const drivers::Picture picture = patch(20, 10, 30, 30);
  const SmallRig clean = counting_rig({});
  const ComplexPoint image = clean.truth.frame_from_display({35, 25});
  const ComplexPoint mirrored = clean.truth.frame_from_display({-35, -25});
  const auto added = [&](const char* flaw, ComplexPoint place) {
    return (spot_at(photograph(counting_rig({flaw}), picture, nullptr, 0.05), place, 10).sum -
            spot_at(photograph(clean, picture, nullptr, 0.05), place, 10).sum) /
           (21 * 21 * 50000.0);
  };
  const double lit_share = std::pow(30 * 9.6 / 4.4, 2) / (400 * 320);
  CHECK(added("optics.glare_percent=4", mirrored) == about(0.04 * lit_share, 0.1));
  CHECK(added("optics.reflection_percent=1", mirrored) == about(0.01, 0.05));
  CHECK(added("optics.reflection_percent=1", image) == about(-0.01, 0.05));
}

TEST_CASE("simulator: dust shades discs of a flood") {
  const Pixels clean = photograph(counting_rig({"/optics.f_number=2.8"}), whole_screen());
  const Pixels dusty =
      photograph(counting_rig({"/optics.f_number=2.8", "optics.dust_specks=1"}), whole_screen());
  std::vector<double> shade;
  for (std::size_t i = 0; i < clean.size(); ++i) shade.push_back((clean[i] - dusty[i]) / 1e4);
  CHECK(std::ranges::min(shade) == 0);
  CHECK(std::ranges::max(shade) > std::pow(20 / 357.0, 2));
  CHECK(std::ranges::max(shade) < std::pow(60 / 357.0, 2));
}

TEST_CASE("simulator: keystone magnifies one side, and frames follow the stated map") {
  const SmallRig rig = counting_rig({"alignment.keystone_percent=[2, 0]"});
  const auto height_at = [&](double x) {
    return (rig.truth.frame_from_display({x, 40}) - rig.truth.frame_from_display({x, -40})).imag();
  };
  CHECK(height_at(60) / height_at(-60) - 1 == about(2 * 0.02 * 60 * 9.6 / 4.4 / 255.4, 0.03));
  const ComplexPoint place = rig.truth.frame_from_display({60, 40});
  CHECK(std::abs(spot_at(photograph(rig, patch(58, 38, 4, 4)), place, 20).centroid - place) < 0.05);
}

TEST_CASE("simulator: vibration moves short frames more than long ones") {
  const auto wander = [](double seconds) {
    const SmallRig rig = counting_rig(
        {"optics.vibration_um=2", fmt::format("brightness_e_per_s={}", 2e4 / seconds)});
    rigs::Imager imager(rig.truth, nullptr);
    std::vector<double> places;
    for (int frame = 0; frame < 200; ++frame) {
      const Pixels pixels = imager.photograph(patch(-2, -2, 4, 4), io::Seconds(seconds), 0, frame);
      places.push_back(spot_at(pixels, rig.truth.frame_from_display(0), 15).centroid.real());
    }
    return std::sqrt(moments_of(places).variance);
  };
  CHECK(wander(1e-4) == about(2 / 4.4, 0.15));
  CHECK(wander(1) < wander(1e-4) / 5);
}

TEST_CASE("simulator: row noise is common to a row, and uneven dark current to all frames") {
  const auto dark = [](const char* flaw, std::uint64_t frame) {
    const SmallRig rig =
        counting_rig({flaw, "sensor.dark_current_e_per_s=500", "/camera.binning=2"});
    return rigs::Imager(rig.truth, nullptr).photograph({}, io::Seconds(1), 0, frame);
  };
  const Pixels rows = dark("sensor.row_noise_e=20", 0);
  CHECK(std::ranges::min(rows.slice(7)) == std::ranges::max(rows.slice(7)));
  CHECK(std::sqrt(moments_of(rows).variance) == about(20, 0.15));
  CHECK(rows != dark("sensor.row_noise_e=20", 1));
  const Pixels uneven = dark("sensor.dark_current_spread_percent=10", 0);
  CHECK(moments_of(uneven).mean - kCountingBlack == about(4 * 500, 0.01));
  CHECK(std::sqrt(moments_of(uneven).variance) == about(2 * 50, 0.03));
  CHECK(uneven == dark("sensor.dark_current_spread_percent=10", 1));
}

TEST_CASE("simulator: an exposure in real time can be ended, and none passes the stated ceiling") {
  const auto rig = counting_rig({"real_time=true", "/camera.max_exposure_s=500"}).open(nullptr);
  CHECK_THROWS_AS(rig->set_exposure(io::Seconds(501)), io::InputError);
  rig->set_exposure(io::Seconds(500));
  rig->while_exposing([] { throw io::Cancelled(); });
  CHECK_THROWS_AS(rig->expose(), io::Cancelled);
  rig->while_exposing({});
  rig->set_exposure(io::Seconds(0.001));
  CHECK(rig->grab().exposure.count() == 0.001);
}

}  // namespace metarig::tests
