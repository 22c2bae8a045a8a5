#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "io/error.h"
#include "tests/calibration/calibrated_rig.h"

namespace metarig::calibration {
namespace {

double response_error(const CalibratedRig& bench) {
  const rigs::DisplayTruth& display = bench.rig.truth.display;
  double worst = 0;
  for (int colour = 0; colour < optics::kColours; ++colour) {
    const double black = display.light(colour, 0);
    for (int code = 0; code < kCodeCount; ++code) {
      const double truth =
          (display.light(colour, code) - black) / (display.light(colour, 255) - black);
      worst = std::max(worst, std::abs(bench.calibration.response.light(colour, code) - truth));
    }
  }
  return worst;
}

}  // namespace

TEST_CASE("an ideal rig passes, and its features are the digital ones") {
  const CalibratedRig bench("ideal");
  CHECK(worst_verdict(bench.calibration.findings) == Verdict::kPass);
  CHECK(bench.finding("feature_error").value < 4);
  CHECK(bench.finding("twin_error").value < 1);
}

TEST_CASE("a strong zero order is a finding, and is not taken for a frozen display") {
  const CalibratedRig bench("paper", {"simulation.optics.zero_order_percent=25"});
  CHECK(bench.finding("zero_order").verdict == Verdict::kWarn);
  CHECK(describe_failures(bench.calibration.findings) == "");
}

TEST_CASE("the sensor's figures and defects are the true ones" * doctest::test_suite("long")) {
  const CalibratedRig bench("bench",
                            {"simulation.sensor.hot_pixels_ppm=300", "simulation.sensor.dsnu_e=5",
                             "simulation.sensor.row_noise_e=2"});
  const rigs::Truth& truth = bench.rig.truth;
  const auto near = [](double value, double share) {
    return doctest::Approx(value).scale(0).epsilon(share);
  };
  CHECK(bench.finding("read_noise").value ==
        near(std::hypot(truth.sensor.read_noise_e, truth.sensor.row_noise_e), 0.03));
  CHECK(bench.finding("saturation").value == near(truth.saturation_e(), 0.03));
  CHECK(bench.finding("prnu").value == near(truth.sensor.prnu_percent, 0.1));
  CHECK(bench.finding("dsnu").value == near(5 * truth.gain_dn_per_e(), 0.1));
  CHECK(bench.finding("row_noise").value == near(2 * truth.gain_dn_per_e(), 0.15));
  CHECK(bench.finding("dark_current").value ==
        near(truth.sensor.dark_current_e_per_s * truth.gain_dn_per_e(), 0.1));
  CHECK(bench.finding("nonlinearity").value < 0.5);
  std::vector<std::int32_t> hot;
  for (const rigs::HotPixel& pixel : truth.hot_pixels())
    hot.push_back(pixel.y * truth.camera.region.width + pixel.x);
  CHECK(bench.calibration.sensor.defects == hot);
}

TEST_CASE("the flat field undoes vignetting") {
  const CalibratedRig bench("paper", {"simulation.optics.vignetting_percent=40"});
  CHECK(bench.finding("twin_error").value < paper_rig().finding("twin_error").value + 1);
  CHECK(bench.finding("feature_error").value < paper_rig().finding("feature_error").value + 1);
}

TEST_CASE("a filter off its design wavelength is measured") {
  const CalibratedRig bench("bench", {"simulation.spectra.band_centre_nm=2"});
  const auto green_centre = [](const optics::ColourModel& colours) {
    double sum = 0;
    double light = 0;
    for (const optics::SpectralLine& line : colours.lines) {
      if (std::abs(line.wavelength_nm - colours.design_wavelength_nm[1]) > 20) continue;
      sum += line.weight[1][1] * line.wavelength_nm;
      light += line.weight[1][1];
    }
    return sum / light;
  };
  const double truth = green_centre(bench.rig.truth.colours);
  REQUIRE(std::abs(truth - green_centre(bench.rig.bench.colours)) > 1);
  CHECK(std::abs(green_centre(bench.calibration.colours) - truth) < 0.5);
}

TEST_CASE("a stored calibration reads back whole, and only for its own mask") {
  const CalibratedRig& bench = paper_rig();
  const tests::Scratch folder;
  write_calibration(folder / "a.h5", bench.calibration, bench.mask, io::Json::object());
  const Calibration read = read_calibration(folder / "a.h5", bench.mask);
  CHECK(read.taps_dn == bench.calibration.taps_dn);
  CHECK(read.crosstalk == bench.calibration.crosstalk);
  CHECK(read.geometry.y == bench.calibration.geometry.y);
  CHECK(read.exposure().count() == bench.calibration.exposure().count());
  CHECK(io::Json(read.findings) == io::Json(bench.calibration.findings));
  CHECK_FAILS_WITH(read_calibration(folder / "a.h5", bench.rig.mask(tests::small_kernels(2, 1))),
                   io::InputError, "a.h5: is the calibration of another mask");
}

TEST_CASE("fault: the display's gamma and limited range are measured and undone" *
          doctest::test_suite("long")) {
  CHECK(response_error(paper_rig()) < 0.002);
  const CalibratedRig clipped("paper", {"simulation.display.range=clipped"});
  CHECK(response_error(clipped) < 0.01);
  CHECK(clipped.finding("clipped_codes").verdict == Verdict::kWarn);
  const CalibratedRig lifted("paper", {"simulation.display.range=lifted"});
  CHECK(response_error(lifted) < 0.01);
  for (const CalibratedRig* bench : {&clipped, &lifted}) {
    CHECK(crosstalk_error(bench->calibration, bench->rig.truth) < 0.015);
    CHECK(bench->finding("twin_error").value < 5);
  }
}

TEST_CASE("fault: merged codes and colours that do not add up are reported") {
  const CalibratedRig bench(
      "paper", {"simulation.display.effective_bits=6", "simulation.display.colour_sag_percent=8"});
  CHECK(bench.finding("merged_codes").value == 75);
  CHECK(bench.finding("additivity_error").verdict == Verdict::kWarn);
  CHECK(paper_rig().finding("merged_codes").verdict == Verdict::kPass);
  CHECK(paper_rig().finding("additivity_error").verdict == Verdict::kPass);
}

TEST_CASE("fault: desktop scaling is refused, naming both sizes") {
  CHECK_FAILS_WITH(CalibratedRig("paper", {"simulation.faults.desktop_scale=2"}), io::InputError,
                   "128×96 window to 256×192");
}

TEST_CASE("fault: pulsed light does not beat with the exposure, and flicker is reported" *
          doctest::test_suite("long")) {
  const CalibratedRig pulsed("paper",
                             {"simulation.display.duty_percent=30", "calibration.exposure_ms=25"});
  CHECK(pulsed.finding("flicker").value < 0.1);
  CHECK(pulsed.finding("exposure").value == doctest::Approx(2000.0 / 60));
  const CalibratedRig flickering("paper", {"simulation.display.flicker_percent=1.5"});
  CHECK(flickering.finding("flicker").verdict == Verdict::kWarn);
}

TEST_CASE(
    "fault: a camera turned or mirrored in any of 8 ways, off centre and defocused, is found" *
    doctest::test_suite("long")) {
  for (int way = 0; way < 8; ++way) {
    CAPTURE(way);
    const CalibratedRig bench(
        "paper", {fmt::format("simulation.alignment.quarter_turns={}", way / 2),
                  fmt::format("simulation.alignment.mirrored={}", way % 2 == 1),
                  "simulation.alignment.offset_px=[41, -33]", "simulation.alignment.rotation_deg=3",
                  "simulation.optics.defocus_um=60"});
    CHECK(tile_position_error(bench.calibration, bench.mask.layout, bench.rig.truth) < 0.1);
    CHECK(bench.finding("camera_mirrored").value == way % 2);
    CHECK(bench.finding("geometry_residual").verdict == Verdict::kPass);
  }
}

TEST_CASE("fault: a geometry fit that fails says so") {
  CHECK_FAILS_WITH(CalibratedRig("paper", {"simulation.optics.phase_error_rad=6"}), io::Error,
                   "geometry fit failed");
  CHECK_FAILS_WITH(CalibratedRig("paper", {"simulation.alignment.offset_px=[0, 130]"}), io::Error,
                   "centre the camera");
}

TEST_CASE("fault: left-aligned values give the same calibration") {
  const CalibratedRig bench("paper", {"simulation.faults.left_aligned=true"});
  CHECK(bench.calibration.taps_dn == paper_rig().calibration.taps_dn);
  CHECK(io::Json(bench.calibration.findings) == io::Json(paper_rig().calibration.findings));
}

TEST_CASE("fault: a camera's own gamma is detected") {
  std::string failure;
  try {
    failure = describe_failures(
        CalibratedRig("paper", {"simulation.faults.camera_gamma=0.7"}).calibration.findings);
  } catch (const io::Error& error) {
    failure = error.what();
  }
  CHECK(failure.find("turn off its gamma") != std::string::npos);
}

TEST_CASE("fault: a PSF that would clip is bracketed, even with a high black level") {
  const CalibratedRig bench(
      "paper", {"simulation.brightness_e_per_s=1e7", "simulation.sensor.black_level_dn=600"});
  const io::Array<float> truth =
      optics::predicted_taps(bench.mask, bench.rig.bench.display, bench.rig.truth.colours);
  const auto peak = std::ranges::max_element(truth) - truth.begin();
  CHECK(bench.calibration.psf[peak] == doctest::Approx(truth[peak]).scale(0).epsilon(0.05));
  CHECK(std::ranges::max(bench.calibration.sample_frame) < bench.calibration.sensor.clip_dn());
}

TEST_CASE("fault: no light gets a message that says so") {
  CHECK_FAILS_WITH(CalibratedRig("bench", {"simulation.faults.lens_cap=true"}), io::Error,
                   "no light from the display");
  CHECK_FAILS_WITH(CalibratedRig("ideal", {"simulation.faults.lens_cap=true"}), io::Error,
                   "lens cap");
}

TEST_CASE("fault: a time in the wrong unit is refused") {
  const io::Config table = io::Config::parse("exposure_ms = 33000", "rig.toml");
  CHECK_FAILS_WITH(read_calibration_options(table), io::InputError, "exposure_ms = 33000");
  for (const char* fault :
       {"simulation.faults.exposure_factor=0.001", "simulation.faults.exposure_factor=1000"}) {
    CHECK_FAILS_WITH(CalibratedRig("paper", {fault}), io::Error, "milliseconds for microseconds");
  }
}

TEST_CASE("fault: a display that freezes or blanks stops the calibration, whatever the step" *
          doctest::test_suite("long")) {
  for (const char* fault : {"display_freezes", "display_blanks"}) {
    for (const int frame : {130, 210, 260, 330}) {
      CAPTURE(frame);
      CHECK_FAILS_WITH(
          CalibratedRig("paper", {fmt::format("simulation.faults.{}.at_frame={}", fault, frame)}),
          io::NeedsAttention, "frozen or blank");
    }
  }
  const CalibratedRig brief("paper",
                            {"simulation.faults.display_blanks={at_frame=330, for_frames=3}"});
  CHECK(crosstalk_error(brief.calibration, brief.rig.truth) < 0.01);
  CHECK(brief.finding("twin_error").value < 5);
}

}  // namespace metarig::calibration
