#include <algorithm>

#include "tests/rigs/scene.h"

// The simulator's ways of saving work give the frames that it would give without them.
namespace metarig::tests {
namespace {

// As a share of the brightest pixel's light there.
double largest_difference(const Pixels& found, const Pixels& wanted,
                          const drivers::Region& region) {
  double largest = 0;
  double peak = 0;
  for (int y = region.top; y < region.top + region.height; ++y) {
    for (int x = region.left; x < region.left + region.width; ++x) {
      largest = std::max<double>(largest, std::abs(found(y, x) - wanted(y, x)));
      peak = std::max(peak, wanted(y, x) - kCountingBlack);
    }
  }
  REQUIRE(peak > 1000);
  return largest / peak;
}

}  // namespace

TEST_CASE("simulator: regions of interest have the whole frame's light and noise") {
  for (const int binning : {1, 2}) {
    const SmallRig rig = counting_rig({"/camera.binning=" + std::to_string(binning)}, "bench");
    rigs::Imager imager(rig.truth, &rig.mask());
    const auto take = [&] {
      return imager.photograph(patch(-6, -6, 12, 12), io::Seconds(0.05), 0, 1);
    };
    const Pixels whole = take();
    const drivers::Region region{150 / binning, 110 / binning, 110 / binning, 90 / binning};
    imager.limit_to({region});
    const Pixels limited = take();
    // The grids differ, and each has a numerical error of about 1.5 %.
    CHECK(largest_difference(limited, whole, region) < 0.01);
    CHECK(limited(0, 0) == 0);
    imager.limit_to({});
    CHECK(std::ranges::equal(take(), whole));
  }
}

TEST_CASE("simulator: a long frame mixed from two images equals one of the mixed pictures") {
  const SmallRig rig = counting_rig({"optics.vibration_um=0", "sensor.dark_current_e_per_s=0",
                                     "sensor.hot_pixels_ppm=0", "/display.luminance_cd_m2=2e4"},
                                    "lab");
  const rigs::Blend blend{{std::make_shared<drivers::Picture>(patch(-12, -12, 24, 8)), 0.3F},
                          {std::make_shared<drivers::Picture>(patch(-12, -12, 8, 24)), 0.7F}};
  rigs::Imager imager(rig.truth, &rig.mask());
  const auto take = [&](double exposure_s) {
    return imager.photograph(
        {.blend = blend, .lit = io::Seconds(0.2), .exposure = io::Seconds(exposure_s)});
  };
  const Pixels rendered = take(0.2);
  CHECK(largest_difference(take(1), rendered, rig.truth.camera.region) < 0.001);
}

}  // namespace metarig::tests
