#include <nlohmann/json.hpp>

#include "calibration/frames/sampler.h"
#include "io/error.h"
#include "io/seed.h"
#include "tests/calibration/calibrated_rig.h"
#include "tests/rigs/scene.h"

namespace metarig::tests {
namespace {

// Writes a calibration, and gives the setting that replays it.
std::string replay_setting(const calibration::CalibratedRig& original, const Scratch& folder) {
  const auto file = folder / "calibration.h5";
  write_calibration(file, original.calibration, original.mask, io::Json::object());
  return "simulation.replay='" + file.string() + "'";
}

// A rig's noise-free image of a pattern, in the image pixels of the original's calibration.
calibration::Plane pattern_seen(SmallRig rig, const calibration::CalibratedRig& original) {
  constexpr int kExtent = 48;
  constexpr io::Seconds kExposure{0.03};
  const calibration::Calibration& known = original.calibration;
  const calibration::ImageWindow window(original.mask.layout, known.display);
  io::Array<std::uint8_t> codes({3, 12, 12});
  for (std::size_t i = 0; i < codes.size(); ++i) codes[i] = io::derive_seed(0, i) % 256;
  rig.truth.sensor.shot_noise = false;
  rig.truth.sensor.read_noise_e = 0;
  const Pixels frame = photograph(rig, window.picture(codes), &original.mask, kExposure.count());
  return calibration::Sampler(known.geometry, original.mask.layout.upscale,
                              window.grid_about(6, 6, kExtent, kExtent))
      .sample(known.sensor.corrected(frame, kExposure), kExtent, kExtent);
}

// The RMS difference from the original's image, as a share of that image's variation.
double replay_mismatch(const SmallRig& replay, const calibration::CalibratedRig& original) {
  const calibration::Plane wanted = pattern_seen(original.rig, original);
  const Moments miss = moments_of(calibration::difference(pattern_seen(replay, original), wanted));
  return std::sqrt((miss.variance + miss.mean * miss.mean) / moments_of(wanted).variance);
}

}  // namespace

TEST_CASE("replay: a calibration gives back the frames of the rig that it measured" *
          doctest::test_suite("long")) {
  const Scratch folder;
  const calibration::CalibratedRig original(
      "bench", {"simulation.seed=3", "simulation.optics.defocus_um=200",
                "simulation.optics.phase_error_rad=0.4", "simulation.drift.age_s=1e6",
                "simulation.faults.stale_frames=2", "simulation.alignment.mirrored=true",
                "simulation.alignment.quarter_turns=3"});
  // Another seed: nothing of the original can come through but by the file.
  SmallRig replay("bench", {replay_setting(original, folder)});

  CHECK(replay.truth.gain_dn_per_e() == about(original.rig.truth.gain_dn_per_e(), 0.02));
  CHECK(replay.truth.sensor.read_noise_e == about(original.rig.truth.sensor.read_noise_e, 0.03));
  CHECK(replay.truth.saturation_e() == about(original.rig.truth.saturation_e(), 0.03));
  CHECK(replay.truth.hot_pixels().size() == original.rig.truth.hot_pixels().size());
  CHECK(replay.truth.faults.stale_frames == 2);
  CHECK(replay.truth.display.lag >= original.rig.truth.display.lag);
  CHECK(replay.truth.display.light(1, 100) ==
        about(original.rig.truth.display.light(1, 100), 0.02));
  for (const rigs::ComplexPoint place : {rigs::ComplexPoint(20, 20), rigs::ComplexPoint(-20, 10)}) {
    CHECK(std::abs(replay.truth.frame_from_display(place) -
                   original.rig.truth.frame_from_display(place)) < 0.15);
  }

  const double mismatch = replay_mismatch(replay, original);
  CHECK(mismatch < 0.02);
  auto without_psf = std::make_shared<rigs::Measured>(*replay.truth.measured);
  without_psf->mask_id = "another";
  replay.truth.measured = without_psf;
  CHECK(replay_mismatch(replay, original) > 10 * mismatch);
}

TEST_CASE("replay: binning, region and gain carry over, and must be stated as they were") {
  const Scratch folder;
  Overrides settings = {"camera.binning=2",
                        "camera.region_px=[20, 10, 170, 140]",
                        "camera.gain_db=2",
                        "layout.upscale=2",
                        "simulation.brightness_e_per_s=2e5",
                        "simulation.alignment.quarter_turns=2"};
  const calibration::CalibratedRig original("paper", settings);
  settings.back() = replay_setting(original, folder);
  CHECK(replay_mismatch(SmallRig("ideal", settings), original) < 0.02);
  CHECK_FAILS_WITH(SmallRig("ideal", {settings.back()}), io::InputError,
                   "was measured with camera.binning = 2, but the rig file that replays it has 1");
}

TEST_CASE("replay: a damaged file, or another kind, is refused by name") {
  const Scratch folder;
  calibration::CalibratedRig original = calibration::paper_rig();
  original.calibration.sensor.defects = {1 << 30};
  const std::string damaged = replay_setting(original, folder);
  CHECK_FAILS_WITH(SmallRig("paper", {damaged}), io::InputError, "its defect's position is");
  write_mask(folder / "calibration.h5", original.mask, io::Json::object());
  CHECK_FAILS_WITH(SmallRig("paper", {damaged}), io::InputError, "calibration.h5");
}

}  // namespace metarig::tests
