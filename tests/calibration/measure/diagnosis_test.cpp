#include "calibration/results/diagnosis.h"

#include <fmt/format.h>

#include <array>
#include <string>
#include <vector>

#include "calibration/calibrate.h"
#include "io/error.h"
#include "tests/calibration/calibrated_rig.h"

namespace metarig::calibration {
namespace {

struct Flaw {
  const char* key;
  std::array<double, 3> sizes;
  const char* remedy;
};

const std::vector<Flaw>& simulated_flaws() {
  static const std::vector<Flaw> kFlaws = {
      {"simulation.optics.defocus_um", {400, -800, 1600}, "refocus the camera"},
      {"simulation.optics.zero_order_percent", {15, 40, 70}, "turn the analyser"},
      {"simulation.optics.phase_error_rad", {1.4, 1.5, 1.6}, "the designed phases"},
      {"simulation.optics.blur_um", {12, 18, 25}, "the lenses are at their limit"},
      {"simulation.optics.reflection_percent", {5, 10, 15}, "a strong reflection"},
      {"simulation.optics.dust_specks", {20, 35, 50}, "clean the sensor"},
      {"simulation.optics.vibration_um", {8, 9, 10}, "look for vibration"},
      {"simulation.optics.astigmatism_nm", {150, 200, 300}, "a lens that is tilted"},
      {"simulation.optics.coma_nm", {100, 150, 200}, "a lens that is tilted"},
      {"simulation.optics.corner_blur_um", {25, 30, 35}, "the lenses are"},
      {"simulation.optics.spherical_nm", {100, 150, 200}, "the wrong way round"},
      {"simulation.optics.vignetting_percent", {70, 80, 90}, "aperture that clips"},
      {"simulation.alignment.rotation_deg", {6, -12, 20}, "turn the camera square"},
      {"simulation.alignment.scale_error_percent", {6, -10, 15}, "check optics.magnification"},
      {"simulation.display.flicker_percent", {1, 2, 4}, "check that display.refresh_hz"},
      {"simulation.display.colour_sag_percent", {5, 10, 20}, "power limit"},
      {"simulation.display.effective_bits", {7, 6, 5}, "to 8 bits"},
      {"simulation.display.lag_ms", {300, 600, 1200}, "compositor"},
      {"simulation.display.fade_ms", {50, 100, 200}, "compositor"},
      {"simulation.faults.desktop_scale", {0.8, 1.25, 2}, "scaling to 100 %"},
      {"simulation.faults.stale_frames", {1, 3, 6}, "software trigger"},
      {"simulation.faults.incomplete_percent", {4, 10, 20}, "check the cable"},
      {"simulation.faults.camera_gamma", {0.9, 0.8, 1.15}, "turn off its gamma"},
      {"simulation.sensor.black_level_dn", {10, 5, 0}, "raise the camera's black level"},
      {"simulation.sensor.dark_current_e_per_s", {600, 1500, 4000}, "cool the camera"},
      {"simulation.sensor.hot_pixels_ppm", {2500, 5000, 10000}, "cool the camera"},
      {"simulation.sensor.dsnu_e", {50, 75, 100}, "cool the camera"},
      {"simulation.sensor.read_noise_e", {45, 60, 120}, "a slower read-out"},
      {"simulation.sensor.row_noise_e", {10, 20, 30}, "quiet power supply"},
      {"simulation.sensor.smear_db", {-48, -40, -30}, "during its read-out"},
      {"simulation.sensor.prnu_percent", {4, 8, 12}, "clean the sensor"},
      {"simulation.sensor.gain_dn_per_e", {1.2, 1.5, 1.8}, "lower camera.gain_db"},
      {"simulation.brightness_e_per_s", {1e5, 4e4, 2e4}, "brighten the display"},
      {"simulation.brightness_e_per_s", {2e7, 4e7, 8e7}, "neutral filter"},
      {"calibration.exposure_ms", {300, 1000, 3000}, "set calibration.exposure_ms to 0"},
  };
  return kFlaws;
}

// Each piece of advice in order, or the reason why calibration stopped.
std::vector<std::string> advice_on(const std::string& flaw) {
  const tests::SmallRig rig(
      "paper", {"layout.upscale=2", "layout.image_height_px=8", "layout.image_width_px=8",
                "camera.width_px=320", "camera.height_px=280", "calibration.twin_frames=16", flaw});
  const CalibrationOptions options = read_calibration_options(rig.settings.table("calibration"));
  std::vector<std::string> pieces;
  try {
    const Calibration found = calibrate(*rig.open(), rig.mask(), rig.bench, options, {});
    for (const Advice& advice : advice_for(found.findings)) {
      // These two may hold of so small a mask and so few frames, whatever the bench.
      const std::string& cause = advice.findings[0].cause;
      if (cause != "mask_design" && cause != "few_frames") pieces.push_back(advice.text());
    }
  } catch (const io::Error& error) {
    pieces.emplace_back(error.what());
  }
  return pieces;
}

Finding warned_of(const char* name, double value = 1) {
  return {.name = name, .value = value, .advice = "seen", .verdict = Verdict::kWarn};
}

}  // namespace

TEST_CASE("advice: each flaw alone, at three sizes, gets its remedy and no other" *
          doctest::test_suite("long")) {
  CHECK(advice_on("simulation.seed=0").empty());
  for (const Flaw& flaw : simulated_flaws()) {
    for (const double size : flaw.sizes) {
      const std::string setting = fmt::format("{}={}", flaw.key, size);
      const std::vector<std::string> pieces = advice_on(setting);
      std::string all = setting;
      for (const std::string& piece : pieces) all += "\n" + piece;
      CHECK_MESSAGE((pieces.size() == 1 && pieces[0].find(flaw.remedy) != std::string::npos), all);
    }
  }
}

TEST_CASE("advice: a flaw that the calibration allows for gets none" *
          doctest::test_suite("long")) {
  for (const char* flaw : {"optics.glare_percent=50", "alignment.distortion_percent=5",
                           "alignment.keystone_percent=[5, 5]", "display.pixel_spread_percent=15",
                           "display.shading_percent=80", "faults.exposure_lag_frames=3"}) {
    CHECK_MESSAGE(advice_on(fmt::format("simulation.{}", flaw)).empty(), std::string(flaw));
  }
}

TEST_CASE("advice: one cause explains its effects, and the likeliest comes first") {
  const Findings findings =
      diagnose({warned_of("settle_time"), warned_of("geometry_residual"), warned_of("blur"),
                warned_of("field_curvature"), warned_of("other")},
               {});
  const std::vector<Advice> pieces = advice_for(findings);
  REQUIRE(pieces.size() == 3);
  CHECK(pieces[0].text().starts_with(
      "field_curvature = 1, geometry_residual = 1, blur = 1: seen: the lenses"));
  CHECK(pieces[1].findings[0].cause == "slow_display");
  CHECK(pieces[2].text() == "other = 1: seen");
  Finding washed_out = warned_of("blur");
  washed_out.verdict = Verdict::kFail;
  CHECK(diagnose({warned_of("psf_change"), washed_out}, {})[0].cause == "defocus");
  CHECK(diagnose({warned_of("geometry_residual")}, {})[0].cause == "vibration");
}

}  // namespace metarig::calibration
